/* Uses every kind, host function and service of API 1.0. witness.wasm was built once, in this folder, with
 *   clang --target=wasm32-wasi -mexec-model=reactor -Oz -I../../../plugins/c -s -o witness.wasm witness.c
 * Each call has a fresh instance, so nothing is freed. */
#define _GNU_SOURCE
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "mediacell.h"

#define SIZED(text) text, strlen(text)
#define OUT "/tmp/mediacell-stored/granted/out/note"

/* One grey pixel. */
static const unsigned char PNG[] = {
    137, 80, 78,  71, 13,  10,  26,  10,  0,   0,  0, 13, 73, 72, 68, 82, 0,  0,   0,   1,   0,  0,   0,
    1,   8,  0,   0,  0,   0,   58,  126, 155, 85, 0, 0,  0,  10, 73, 68, 65, 84,  120, 156, 99, 104, 0,
    0,   0,  130, 0,  129, 119, 205, 114, 182, 0,  0, 0,  0,  73, 69, 78, 68, 174, 66,  96,  130};

/* Like asprintf, with ' for ". */
static char *json(const char *pattern, ...) {
    char *quoted = strdup(pattern), *text;
    for (char *at = quoted; (at = strchr(at, '\''));) {
        *at = '"';
    }
    va_list values;
    va_start(values, pattern);
    if (vasprintf(&text, quoted, values) < 0) {
        abort();
    }
    va_end(values);
    return text;
}

/* The first string under this key, at any depth. The tests' values need no escapes. */
static char *field(const char *object, const char *key) {
    const char *start = json("'%s':'", key), *at = strstr(object, start);
    return at ? strndup(at + strlen(start), strcspn(at + strlen(start), "\"")) : "";
}

/* What a host function left in the exchange buffer, or its negative result. */
static char *yielded(int32_t length) {
    if (length < 0) {
        return json("%d", length);
    }
    char *bytes = calloc(length + 1, 1);
    host_get_buffer(bytes, length);
    return bytes;
}

static char *call(const char *service, const char *request) {
    return yielded(host_call(SIZED(service), SIZED(request)));
}

static char *setting(const char *key) { return yielded(host_get_config(SIZED(key))); }

static void keep(const char *key, const char *value) {
    call("kv.set", json("{'key':'%s','value':%s}", key, value));
}

static char *kept(const char *key) { return call("kv.get", json("{'key':'%s'}", key)); }

/* Exports a function that returns its reply. Its latest request is kept, for the tests to read. */
#define FUNCTION(name)                                                                                       \
    static char *answer_##name(const char *request);                                                         \
    MEDIACELL_EXPORT(name) void export_##name(const char *bytes, size_t length) {                            \
        const char *request = strndup(bytes, length), *reply = answer_##name(request);                       \
        keep("request/" #name, request);                                                                     \
        host_set_result(SIZED(reply));                                                                       \
    }                                                                                                        \
    static char *answer_##name(const char *request)

#define CONSTANT(name, text)                                                                                 \
    MEDIACELL_EXPORT(name) void export_##name(const char *bytes, size_t length) {                            \
        const char *reply = json(text);                                                                      \
        host_set_result(SIZED(reply));                                                                       \
    }

void *mediacell_alloc(size_t size) { return malloc(size); }

MEDIACELL_EXPORT(start) void start(void) { host_log(MEDIACELL_INFO, SIZED("started")); }

int32_t mediacell_initialize(void) {
    host_log(MEDIACELL_WARN, SIZED("initialized"));
    return 0;
}

int32_t mediacell_shutdown(void) { return puts("shut down") < 0 || fflush(stdout); }

CONSTANT(health_check, "{'healthy':true,'message':'present','metrics':{'age':1}}")
CONSTANT(supported_media_types,
         "[{'id':'witness','name':'Statement','category':'document',"
         "'extensions':['witness'],'mime_types':['application/x-witness'],'icon':'file'}]")
CONSTANT(supported_types, "['witness']")
CONSTANT(get_stats, "{'entries':1}")
CONSTANT(interested_events, "['MediaTagged']")
CONSTANT(get_themes, "[{'id':'witness','name':'Witness','description':'Dark red','dark':true}]")
CONSTANT(list_tasks, "[{'id':'count','name':'Count','description':'Counts the items',"
                     "'triggers':[{'cron':'0 4 1 1 *'},{'interval_secs':31536000}]}]")

FUNCTION(can_handle) {
    const char *path = field(request, "path");
    return json("{'can_handle':%s}",
                strcmp(yielded(host_read_range(SIZED(path), 2, 3)), "saw") ? "false" : "true");
}

FUNCTION(extract_metadata) {
    const char *path = field(request, "path"), *text = yielded(host_read_file(SIZED(path)));
    if (strstr(text, "nothing")) {
        return json("{'error':'it saw nothing','kind':'too_large','partial':{'title':'Partly'}}");
    }
    return json(
        "{'title':'%s','artist':'Ada','album':%s,'description':'Sworn','taken_at':'2001-02-03T04:05:06',"
        "'text':'affidavit','year':2001,'width':4,'height':3,'duration_secs':1.5,'tags':['sworn'],"
        "'extra':{'size':%lld}}",
        text, setting("album"), host_file_size(SIZED(path)));
}

FUNCTION(generate_thumbnail) {
    const char *path = field(request, "output_path");
    host_write_file(SIZED(path), PNG, sizeof PNG);
    return json("{'path':'%s','width':1,'height':1,'format':'png'}", path);
}

FUNCTION(find_matches) { return json("{'matches':[{'id':'poor','score':0.6},{'id':'good','score':0.9}]}"); }

FUNCTION(fetch_metadata) { return json("{'genre':'Testimony'}"); }

/* The index is the latest item whose title has the word. */
FUNCTION(index_item) {
    if (strstr(field(request, "title"), "heron")) {
        keep("heron", json("'%s'", field(request, "id")));
    }
    return "{}";
}

FUNCTION(remove_item) { return "{}"; }

FUNCTION(search) {
    const char *id = field(kept("heron"), "value");
    return *id && !strcmp(field(request, "query"), "ardea")
               ? json("{'results':[{'id':'%s','score':0.5,'snippet':'a heron'}],'total_count':1}", id)
               : json("{'results':[],'total_count':0}");
}

FUNCTION(handle_event) {
    if (strstr(request, "unspeakable")) {
        return json("{'error':'it will not say that'}");
    }
    const char *payload = json("{'path':'%s'}", field(request, "path"));
    host_emit_event(SIZED("witness.saw"), SIZED(payload));
    return "{}";
}

FUNCTION(load_theme) {
    return json("{'colors':{'background':'#200000','surface':'#300000','text':'#ffffff','muted':'#cccccc',"
                "'border':'#400000','accent':'#ffaaaa','on_accent':'#000000','success':'#aaffaa',"
                "'warning':'#ffffaa','danger':'#ff8888'},'css':'h1 { font-style: italic }'}");
}

FUNCTION(run_task) {
    return json("{'progress':%s,'cancelled':%s}",
                call("task.progress", json("{'done':1,'total':2,'message':'half'}")),
                call("task.cancelled", "{}"));
}

FUNCTION(authenticate) {
    const char *given = json("'%s'", field(request, "password"));
    return json("{'authenticated':%s,'role':'editor'}",
                strcmp(given, setting("password")) ? "false" : "true");
}

FUNCTION(organize) { return json("{'folder':'seen','filename':'renamed','confidence':0.75}"); }

static char *use_store(void) {
    call("kv.batch", json("{'set':{'k/1':1,'k/2':2,'k/3':3,'k/4':[4],'k/5':5}}"));
    call("kv.batch", json("{'delete':['k/2'],'set':{}}"));
    call("kv.delete", json("{'key':'k/3'}"));
    return json("{'gone':%s,'list':%s}", kept("k/3"),
                call("kv.list", json("{'prefix':'k/','after':'k/1','limit':1}")));
}

static char *use_library(const char *id) {
    const char *item = json("{'id':'%s'}", id);
    const char *found =
        call("library.search", json("{'query':'type:witness','sort':'path','limit':1,'offset':1}"));
    const char *got = call("library.get", item), *thumbnail = call("library.thumbnail", item);
    const char *edit =
        json("{'id':'%s','set':{'artist':'Grace'},'add_tags':['edited'],'remove_tags':['sworn']}", id);
    return json("{'search':%s,'get':%s,'thumbnail':%s,'edit':%s}", found, got, thumbnail,
                call("library.edit", edit));
}

static char *use_network(const char *url) {
    const char *got = yielded(host_http_request(SIZED(url)));
    const char *post =
        json("{'method':'POST','url':'%s','headers':{'x-witness':'yes'},'no_redirects':true,"
             "'timeout_secs':50,'body':{'form':[{'name':'a','body':{'text':'as text'}},"
             "{'name':'b','body':{'base64':'aW4gYmFzZTY0'}},"
             "{'name':'c','body':{'file':'" OUT "'},'file_name':'c.txt','content_type':'text/plain'}]}}",
             url);
    return json("{'get':'%s','request':%s}", got, call("http.request", post));
}

static char *use_surroundings(void) {
    char noise[8];
    return json("{'variable':'%s','other_variable':%s,'granted':'%s','other_file':%s,'other_setting':%s,"
                "'sleep':%s,'now':%s,'wasi':{'variable':'%s','time':%lld,'random':%d}}",
                yielded(host_get_env(SIZED("WITNESS"))), yielded(host_get_env(SIZED("HOME"))),
                yielded(host_read_file(SIZED("/tmp/mediacell-stored/granted/in"))),
                yielded(host_read_file(SIZED("/tmp/mediacell-stored/mediacell.toml"))), setting("absent"),
                call("time.sleep", json("{'millis':1}")), call("time.now", "{}"), getenv("WITNESS"),
                (long long)time(NULL), getentropy(noise, sizeof noise));
}

static char *route(const char *path, const char *body) {
    if (!strcmp(path, "/keep")) {
        keep("note", json("'%s'", body));
        return json("{'written':%d}", host_write_file(SIZED(OUT), SIZED(body)));
    }
    if (!strcmp(path, "/kept")) {
        return json("{'note':%s,'file':'%s'}", kept("note"), yielded(host_read_file(SIZED(OUT))));
    }
    if (!strcmp(path, "/trap")) {
        abort();
    }
    return !strcmp(path, "/store")          ? use_store()
           : !strcmp(path, "/library")      ? use_library(body)
           : !strcmp(path, "/network")      ? use_network(body)
           : !strcmp(path, "/surroundings") ? use_surroundings()
                                            : kept(json("request%s", path));
}

FUNCTION(handle_request) {
    return json("{'status':200,'content_type':'application/json','body':%s}",
                route(field(request, "path"), field(request, "body")));
}
