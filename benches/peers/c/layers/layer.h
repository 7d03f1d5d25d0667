/* What a middleware with a C API gives the harness. Topics are numbered as in `Topic`. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TOPICS = 4 };
static const char *const TOPIC_NAMES[TOPICS] = {"ping", "pong", "image", "data"};

/* With `batches`, messages may wait for later ones, or for `layer_run`. */
void layer_open(bool batches);
void layer_subscribe(int topic);
void layer_send(int topic, const uint8_t *bytes, size_t length);
/* Flushes, and serves the subscriptions for about so long. */
void layer_run(int milliseconds);

/* The harness's side. */
void harness_hear(int topic, const uint8_t *bytes, size_t length);
