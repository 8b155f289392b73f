/* Counts the lines of text files, of any size. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mediacell.h"

enum { PIECE_BYTES = 64 * 1024 };

/* One byte more, which ends the request as a string. The instance is thrown away, so nothing is freed. */
void *mediacell_alloc(size_t size) { return calloc(size + 1, 1); }

int32_t mediacell_initialize(void) { return 0; }

int32_t mediacell_shutdown(void) { return 0; }

static void reply(const char *json) { host_set_result(json, strlen(json)); }

/* Past the quote that ends the string which starts at `at`. */
static char *skip_string(char *at) {
    for (at++; *at && *at != '"'; at++) {
        at += *at == '\\' && at[1];
    }
    return at + (*at == '"');
}

/* Undoes a string's escapes in place. The host writes \u only for control characters. */
static char *unescape(char *start) {
    static const char names[] = "bfnrt", meanings[] = "\b\f\n\r\t";
    char *to = start;
    for (const char *from = start; *from && *from != '"'; from++) {
        if (*from != '\\' || !from[1]) {
            *to++ = *from;
        } else if (*++from == 'u' && strnlen(from, 5) == 5) {
            *to++ = (char)strtol((char[]){from[3], from[4], 0}, NULL, 16);
            from += 4;
        } else {
            const char *name = strchr(names, *from);
            *to++ = *(name ? &meanings[name - names] : from);
        }
    }
    *to = 0;
    return start;
}

/* The request's own "path", and not one within its metadata. A larger plugin would use a JSON library. */
static char *path_of(char *request) {
    static const char key[] = "\"path\":\"";
    int depth = 0;
    for (char *at = request; *at;) {
        if (depth == 1 && strncmp(at, key, sizeof key - 1) == 0) {
            return unescape(at + sizeof key - 1);
        }
        depth += (*at == '{') - (*at == '}');
        at = *at == '"' ? skip_string(at) : at + 1;
    }
    return NULL;
}

MEDIACELL_EXPORT(supported_types) void supported_types(char *request, size_t length) {
    (void)request, (void)length;
    reply("[\"text\", \"markdown\"]");
}

MEDIACELL_EXPORT(extract_metadata) void extract_metadata(char *request, size_t length) {
    static char piece[PIECE_BYTES];
    const char *path = length ? path_of(request) : NULL;
    if (!path) {
        reply("{\"error\": \"the request has no path\"}");
        return;
    }
    long long lines = 0, offset = 0;
    bool is_in_line = false;
    for (int32_t count; (count = host_read_range(path, strlen(path), offset, sizeof piece));
         offset += count) {
        if (count < 0) {
            reply("{\"error\": \"the file cannot be read\", \"kind\": \"io\"}");
            return;
        }
        host_get_buffer(piece, sizeof piece);
        for (int32_t index = 0; index < count; index++) {
            lines += !is_in_line;
            is_in_line = piece[index] != '\n';
        }
    }
    /* Standard output goes to the plugin's log. */
    printf("%lld lines in %lld bytes\n", lines, offset);

    char json[64];
    (void)snprintf(json, sizeof json, "{\"extra\": {\"line_count\": %lld}}", lines);
    reply(json);
}
