/* Typed ports: schemas, wrong types, status and cause, limits and fields. */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <peis.h>
#include <pthread.h>
#include <string.h>

static double number(peis_node *node, const char *address, const char *field) {
    peis_tuple *tuple = NULL;
    double found = NAN;
    assert(!peis_get(node, address, PEIS_FOLLOW, 60, &tuple) && !peis_tuple_number(tuple, field, &found));
    peis_tuple_free(tuple);
    return found;
}

static void until(peis_node *node, const char *address, const char *wanted) {
    peis_watch *watch = NULL;
    char text[200] = "";
    assert(!peis_subscribe(node, address, 0, &watch));
    while (strcmp(text, wanted)) {
        peis_tuple *event = NULL;
        assert(!peis_watch_next(watch, 60, &event));
        peis_tuple_text(event, "", text, sizeof text);
        peis_tuple_free(event);
    }
    peis_watch_free(watch);
}

static void expect(peis_watch *watch, peis_kind kind) {
    peis_tuple *event = NULL;
    assert(!peis_watch_next(watch, 60, &event) && peis_tuple_kind(event) == kind);
    peis_tuple_free(event);
}

static void inputs(peis_node *node, peis_node *zigbee) {
    peis_tuple *tuple = NULL;
    peis_watch *watch = NULL;
    assert(!peis_input(node, "celsius", "f64", "") && !peis_subscribe(node, "in.celsius", PEIS_FOLLOW, &watch));
    expect(watch, PEIS_SYNCED);
    until(node, "cause", "no value on input celsius");
    assert(!peis_set(zigbee, "living", "{\"temperature\": 20.5}", NULL));
    assert(!peis_link(node, "in.celsius", "zigbee:living", NULL));
    until(node, "cause", "input celsius: expected a number, but got {\"temperature\":20.5}");
    until(node, "status", "failed");
    assert(peis_get(node, "in.celsius", PEIS_FOLLOW, 0, &tuple) == PEIS_NOT_FOUND);
    assert(peis_get(node, "NODE:in.Celsius", PEIS_FOLLOW, 0.01, &tuple) == PEIS_NOT_FOUND);
    assert(peis_watch_next(watch, 0, &tuple) == PEIS_TIMED_OUT);

    assert(!peis_link(node, "in.celsius", "zigbee:living#temperature", NULL));
    assert(number(node, "in.celsius", "") == 20.5 && number(node, "zigbee:living#temperature", "") == 20.5);
    until(node, "zigbee:living#temperature", "20.5");
    until(node, "status", "running");
    expect(watch, PEIS_SET);
    assert(!peis_set(zigbee, "living", "{\"temperature\": \"warm\"}", NULL));
    expect(watch, PEIS_REMOVED);
    peis_watch_free(watch);

    assert(!peis_set(node, "in.celsius", "3", NULL) && !peis_link(zigbee, "node:in.celsuis", "zigbee:living", NULL));
    until(node, "cause", "there is no input `celsuis`; did you mean `celsius`?");
}

static void compact(peis_node *node) {
    /* A zero origin, a resolution of 0.5, two cells by one, and one run of two sevens. */
    const unsigned char grid[37] = {[30] = 0xe0, 0x3f, 2, 1, 1, 2, 7};
    peis_tuple *stored = NULL, *read = NULL;
    double width = 0;
    assert(!peis_set_bytes(node, "map", "application/x-postcard", grid, sizeof grid, NULL));
    assert(!peis_input(node, "map", "Grid<u8>", "") && !peis_link(node, "in.map", "node:map", NULL));
    assert(number(node, "in.map", "/runs/0/1") == 7);
    assert(!peis_get(node, "map", 0, 0, &stored) && peis_tuple_number(stored, "/width", &width) == PEIS_INVALID);
    assert(peis_tuple_read_as(stored, "Pose", &read) == PEIS_INVALID && !read);
    assert(!peis_tuple_read_as(stored, "Grid<u8>", &read) && !peis_tuple_number(read, "/width", &width) && width == 2);
    peis_tuple_free(stored), peis_tuple_free(read);
}

static void limits(peis_node *node, peis_node *other) {
    assert(!peis_param_in_range(node, "target", "21", "", "", 5, INFINITY));
    assert(peis_set(other, "node:param.target", "4", NULL) == PEIS_REFUSED && strstr(peis_last_error(), "at least 5"));
    assert(!peis_set(other, "node:param.target", "5", NULL));
    assert(!peis_param_with_choices(node, "mode", "\"eco\"", "", "", "[\"eco\", \"comfort\"]"));
    assert(peis_set_text(other, "node:param.mode", "off", NULL) == PEIS_REFUSED);
    assert(!peis_set_text(other, "node:param.mode", "comfort", NULL));
    assert(peis_param_in_range(node, "x", "1", "", "", 2, 3) == PEIS_INVALID && strstr(peis_last_error(), "default"));
    assert(peis_param_in_range(node, "x", "1", "", "", NAN, 3) == PEIS_INVALID);
    assert(peis_param_with_choices(node, "x", "1", "", "", "1") == PEIS_INVALID);
    assert(!peis_param_kind(node, "go", "action") && !peis_param(node, "go", "false", "", ""));
    assert(peis_param_kind(node, "mode", "action") == PEIS_INVALID && strstr(peis_last_error(), "before"));
    assert(peis_param_kind(node, "x", "acton") == PEIS_INVALID);
}

static void *serve_once(void *server) {
    peis_job *job = NULL;
    assert(!peis_server_next(server, 60, &job) && !peis_job_done(job, "null"));
    return NULL;
}

static void schemas(peis_node *node) {
    const char *level = "{\"type\": \"integer\", \"maximum\": 3}";
    peis_server *server = NULL;
    pthread_t thread;
    assert(!peis_input_with_schema(node, "level", "Level", level, "") && !peis_set(node, "in.level", "4", NULL));
    until(node, "status", "failed");
    assert(!peis_output_with_schema(node, "level", "Level", level, ""));
    assert(number(node, "description", "/outputs/0/schema/maximum") == 3);
    assert(peis_output_with_schema(node, "x", "X", "[]", "") == PEIS_INVALID);
    assert(peis_input_with_schema(node, "x", "X", NULL, "") == PEIS_INVALID);

    assert(!peis_offer_with_schema(node, "dim", "Level", level, "", &server));
    assert(!pthread_create(&thread, NULL, serve_once, server));
    assert(peis_call(node, "node:dim", "4", 60, NULL) == PEIS_TASK_FAILED && strstr(peis_last_error(), "bad request"));
    assert(!peis_call(node, "node:dim", "3", 60, NULL) && !pthread_join(thread, NULL));
    peis_server_free(server);
}

int main(void) {
    peis_node *node = NULL, *zigbee = NULL;
    assert(!peis_join("node", &node) && !peis_join("zigbee", &zigbee));
    inputs(node, zigbee), compact(node), limits(node, zigbee), schemas(node);
    peis_leave(node), peis_leave(zigbee);
    return 0;
}
