/* libmosquitto at QoS 0 on one thread, through the broker's Unix socket in `SOCKET`. */
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "layer.h"

static struct mosquitto *client;
static bool is_hearing;
static int unacknowledged;

static void checked(int result) {
    if (result != MOSQ_ERR_SUCCESS) {
        fprintf(stderr, "Mosquitto: %s\n", mosquitto_strerror(result));
        abort();
    }
}

static void hear(struct mosquitto *from, void *data, const struct mosquitto_message *message) {
    is_hearing = true;
    for (int i = 0; i < TOPICS; i++) {
        if (strcmp(message->topic, TOPIC_NAMES[i]) == 0) {
            harness_hear(i, message->payload, message->payloadlen);
        }
    }
    is_hearing = false;
}

static void subscribed(struct mosquitto *from, void *data, int id, int count, const int *granted) {
    unacknowledged--;
}

void layer_open(bool batches) {
    checked(mosquitto_lib_init());
    client = mosquitto_new(NULL, true, NULL);
    mosquitto_message_callback_set(client, hear);
    mosquitto_subscribe_callback_set(client, subscribed);
    checked(mosquitto_connect(client, getenv("SOCKET"), 0, 60));
}

void layer_subscribe(int topic) {
    checked(mosquitto_subscribe(client, NULL, TOPIC_NAMES[topic], 0));
    for (unacknowledged++; unacknowledged;) checked(mosquitto_loop(client, 100, 1));
}

void layer_send(int topic, const uint8_t *bytes, size_t length) {
    checked(mosquitto_publish(client, NULL, TOPIC_NAMES[topic], length, bytes, 0, false));
    while (!is_hearing && mosquitto_want_write(client)) checked(mosquitto_loop(client, 100, 1));
}

static long milliseconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void layer_run(int milliseconds) {
    for (long end = milliseconds_now() + milliseconds; milliseconds_now() < end;) {
        checked(mosquitto_loop(client, 100, 1));
    }
}
