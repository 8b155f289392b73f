/* Mediacell's guest ABI 1.0, for C on wasm32. docs/abi.md describes each function. */
#ifndef MEDIACELL_H
#define MEDIACELL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MEDIACELL_EXPORT(name) __attribute__((export_name(#name)))
#define MEDIACELL_IMPORT(name) __attribute__((import_module("env"), import_name(#name)))

/* What a host function returns in place of a length. */
enum { MEDIACELL_FAILED = -1, MEDIACELL_NOT_PERMITTED = -2, MEDIACELL_HOST_NOT_ALLOWED = -3 };

enum { MEDIACELL_ERROR, MEDIACELL_WARN, MEDIACELL_INFO, MEDIACELL_DEBUG };

MEDIACELL_IMPORT(host_set_result) void host_set_result(const char *json, size_t length);
MEDIACELL_IMPORT(host_log) void host_log(int32_t level, const char *text, size_t length);

/* Copies from the exchange buffer, and returns the bytes copied. */
MEDIACELL_IMPORT(host_get_buffer) int32_t host_get_buffer(void *destination, size_t length);

/* These leave their data in the exchange buffer, and return its length. */
MEDIACELL_IMPORT(host_get_config) int32_t host_get_config(const char *key, size_t key_length);
MEDIACELL_IMPORT(host_get_env) int32_t host_get_env(const char *name, size_t name_length);
MEDIACELL_IMPORT(host_read_file) int32_t host_read_file(const char *path, size_t path_length);
MEDIACELL_IMPORT(host_read_range)
int32_t host_read_range(const char *path, size_t path_length, int64_t offset, size_t length);
MEDIACELL_IMPORT(host_http_request) int32_t host_http_request(const char *url, size_t url_length);
MEDIACELL_IMPORT(host_call)
int32_t host_call(const char *name, size_t name_length, const char *json, size_t json_length);

MEDIACELL_IMPORT(host_file_size) int64_t host_file_size(const char *path, size_t path_length);

/* These return 0 on success. */
MEDIACELL_IMPORT(host_write_file)
int32_t host_write_file(const char *path, size_t path_length, const void *data, size_t length);
MEDIACELL_IMPORT(host_emit_event)
int32_t host_emit_event(const char *type, size_t type_length, const char *json, size_t json_length);

/* Every plugin defines these three, beside the functions of its kinds. */
MEDIACELL_EXPORT(alloc) void *mediacell_alloc(size_t size);
MEDIACELL_EXPORT(initialize) int32_t mediacell_initialize(void);
MEDIACELL_EXPORT(shutdown) int32_t mediacell_shutdown(void);

#ifdef __cplusplus
}
#endif

#endif
