/* Every function, with good and bad arguments. It compiles as C and as C++. */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <peis.h>
#include <pthread.h>
#include <string.h>

static void *serve_twice(void *server) {
    peis_job *job = NULL;
    double number = 0;
    assert(!peis_server_next((peis_server *)server, INFINITY, &job) && !peis_job_cancelled(job));
    assert(!peis_tuple_number(peis_job_request(job), "/n", &number) && number == 2);
    assert(!peis_job_progress(job, "0.5") && !peis_job_done(job, "[4]"));
    assert(!peis_server_next((peis_server *)server, INFINITY, &job) && !peis_job_fail(job, "no more"));
    return NULL;
}

static void tasks(peis_node *a, peis_node *b) {
    peis_server *server = NULL;
    pthread_t thread;
    char *result = NULL;
    assert(!peis_offer(b, "square", "", &server) && !pthread_create(&thread, NULL, serve_twice, server));
    assert(!peis_call(a, "b:square", "{\"n\": 2}", 60, &result) && !strcmp(result, "[4]"));
    peis_string_free(result);
    assert(peis_call(a, "b:square", "{}", 60, &result) == PEIS_TASK_FAILED && !result);
    assert(strstr(peis_last_error(), "no more") && !pthread_join(thread, NULL));
    assert(peis_call(a, "b:square", "{}", 0.01, NULL) == PEIS_TIMED_OUT);
    peis_server_free(server);
}

static void writes(peis_node *a) {
    peis_tuple *tuple = NULL;
    peis_options options = peis_default_options();
    char text[6];
    size_t length = 0;
    assert(!peis_set_text(a, "b:word", "grü", NULL) && !peis_link(a, "alias", "b:word", NULL));
    assert(!peis_get(a, "alias", PEIS_FOLLOW, 60, &tuple) && !strcmp(peis_tuple_string(tuple, PEIS_WRITER), "a"));
    options.flags = PEIS_APPEND, options.if_version = peis_tuple_string(tuple, PEIS_VERSION), options.timestamp = 7;
    assert(!peis_set_text(a, "b:word", "n", &options) && peis_set_text(a, "b:word", "n", &options) == PEIS_CONFLICT);
    peis_tuple_free(tuple);
    assert(!peis_take(a, "b:word", NULL, &tuple) && peis_tuple_timestamp(tuple) == 7 && peis_tuple_age(tuple) >= 0);
    assert(peis_tuple_text(tuple, "", text, 5) == PEIS_TOO_SMALL);
    assert(!peis_tuple_text(tuple, "", text, 6) && !strcmp(text, "grün"));
    peis_tuple_free(tuple);
    assert(peis_delete(a, "b:word", NULL) == PEIS_NOT_FOUND && peis_set(a, "c:x", "1", NULL) == PEIS_OWNER_ABSENT);
    assert(!peis_set_bytes(a, "b:raw", "image/png", "\0\1", 2, NULL) && !peis_get(a, "b:raw", 0, 0, &tuple));
    assert(!memcmp(peis_tuple_bytes(tuple, &length), "\0\1", 2) && length == 2);
    peis_tuple_free(tuple);
}

static void bad_arguments(peis_node *a) {
    peis_tuple *tuple = (peis_tuple *)a;
    peis_job *job = NULL;
    double number = 0;
    assert(peis_get(a, NULL, 0, 0, &tuple) == PEIS_INVALID && !tuple && strstr(peis_last_error(), "address is a null"));
    assert(peis_set_text(a, "x", "\xff", NULL) == PEIS_INVALID && strstr(peis_last_error(), "UTF-8"));
    const peis_status statuses[] = {
        peis_join(NULL, NULL), peis_get(a, "x", 0, 0, NULL), peis_get(a, "x", 0, NAN, &tuple),
        peis_set(NULL, "x", "1", NULL), peis_set(a, "x", "{", NULL), peis_set(a, "no spaces", "1", NULL),
        peis_set_number(a, "x", NAN, NULL), peis_set_bytes(a, "x", "a/b", NULL, 1, NULL),
        peis_set_bytes(a, "x", "a/b", "", (size_t)-1, NULL), peis_link(a, "x", NULL, NULL),
        peis_delete(NULL, "x", NULL), peis_take(a, NULL, NULL, &tuple), peis_subscribe(a, "x", 0, NULL),
        peis_watch_next(NULL, 0, &tuple), peis_server_next(NULL, 0, &job), peis_offer(a, NULL, NULL, NULL),
        peis_call(a, NULL, "1", 1, NULL), peis_job_progress(NULL, "1"), peis_job_done(NULL, "1"),
        peis_job_fail(NULL, ""), peis_tuple_number(NULL, "", &number), peis_tuple_text(NULL, "", NULL, 0),
        peis_describe(a, NULL), peis_input(a, "x", NULL, ""), peis_output(NULL, "x", "", ""),
        peis_param(a, "x", NULL, "", ""), peis_wait_stopped(a, -1),
    };
    for (size_t index = 0; index < sizeof statuses / sizeof *statuses; index++) assert(statuses[index] == PEIS_INVALID);
    assert(!peis_name(NULL) && !peis_job_request(NULL) && peis_job_cancelled(NULL) && !peis_tuple_bytes(NULL, NULL));
    assert(!*peis_tuple_string(NULL, 99) && peis_tuple_kind(NULL) == PEIS_NONE && isnan(peis_tuple_age(NULL)));
    peis_leave(NULL), peis_tuple_free(NULL), peis_watch_free(NULL), peis_server_free(NULL), peis_string_free(NULL);
}

static void expect(peis_watch *watch, peis_kind kind, const char *reason) {
    peis_tuple *event = NULL;
    assert(!peis_watch_next(watch, 60, &event) && peis_tuple_kind(event) == kind);
    assert(!strcmp(peis_tuple_string(event, PEIS_REASON), reason));
    peis_tuple_free(event);
}

static void keeping(void) {
    const char *kept[] = {"target", "log.*", NULL}, *malformed[] = {"no spaces", NULL};
    peis_node *node = NULL;
    peis_tuple *tuple = NULL;
    peis_options patient = peis_default_options();
    double number = 0;
    patient.deadline = 60;
    assert(peis_join_keeping("k", malformed, "state", &node) == PEIS_JOIN_FAILED && !node);
    assert(!peis_join_keeping("k", kept, "state", &node));
    assert(!peis_set_number(node, "log.a", 23, &patient) && !peis_set_number(node, "mode", 1, NULL));
    peis_leave(node);
    assert(!peis_join_keeping("k", kept, "state", &node) && peis_get(node, "mode", 0, 0, &tuple) == PEIS_NOT_FOUND);
    assert(!peis_get(node, "log.a", 0, 0, &tuple) && !peis_tuple_number(tuple, "", &number) && number == 23);
    peis_tuple_free(tuple);
    peis_leave(node);
}

int main(void) {
    peis_node *a = NULL, *b = NULL, *twin = NULL;
    assert(!peis_join("a", &a) && !peis_join("b", &b) && !strcmp(peis_name(a), "a"));
    assert(peis_join("a", &twin) == PEIS_JOIN_FAILED && strstr(peis_last_error(), "taken"));
    keeping(), writes(a), tasks(a, b), bad_arguments(a);
    assert(!peis_param(b, "rate", "10", "Hz", "") && peis_set(a, "b:param.rate", "true", NULL) == PEIS_REFUSED);
    assert(!peis_param(b, "tag", "\"\"", "", "") && peis_set(a, "b:param.tag", "2041E7", NULL) == PEIS_REFUSED);
    assert(strstr(peis_last_error(), "double quotes") && !peis_set_text(a, "b:param.tag", "2041E7", NULL));

    peis_watch *watch = NULL;
    peis_tuple *event = NULL;
    peis_options leased = peis_default_options();
    leased.flags = PEIS_LEASE;
    assert(!peis_subscribe(b, "held", PEIS_EVERY, &watch));
    expect(watch, PEIS_SYNCED, "");
    assert(!peis_set_number(a, "b:held", 1, &leased));
    expect(watch, PEIS_SET, "");
    assert(peis_watch_next(watch, 0, &event) == PEIS_TIMED_OUT);
    peis_leave(a);
    expect(watch, PEIS_REMOVED, "writer-left");
    peis_leave(b);
    assert(peis_watch_next(watch, 60, &event) == PEIS_STOPPED);
    peis_watch_free(watch);
    return 0;
}
