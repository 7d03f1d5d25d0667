/* Cyclone DDS, as its ddsperf uses it: reliable, with listeners. A stream is batched and keeps
 * all its samples, and the other topics keep their last. */
#include <dds/dds.h>
#include <stdio.h>
#include <stdlib.h>

#include "blob.h"
#include "layer.h"

enum { BATCH = 64, QUEUED = 10000, DATA = 3 };

static dds_entity_t participant, topics[TOPICS], writers[TOPICS];
static dds_qos_t *qualities[TOPICS];

static int32_t checked(int32_t result) {
    if (result < 0) {
        fprintf(stderr, "Cyclone DDS: %s\n", dds_strretcode(result));
        abort();
    }
    return result;
}

void layer_open(bool batches) {
    participant = checked(dds_create_participant(DDS_DOMAIN_DEFAULT, NULL, NULL));
    dds_write_set_batch(batches);
    for (int i = 0; i < TOPICS; i++) {
        dds_qos_t *qos = qualities[i] = dds_create_qos();
        dds_qset_reliability(qos, DDS_RELIABILITY_RELIABLE, DDS_SECS(10));
        dds_qset_history(qos, i == DATA ? DDS_HISTORY_KEEP_ALL : DDS_HISTORY_KEEP_LAST, 1);
        dds_qset_resource_limits(qos, QUEUED, DDS_LENGTH_UNLIMITED, DDS_LENGTH_UNLIMITED);
        topics[i] = checked(dds_create_topic(participant, &Blob_desc, TOPIC_NAMES[i], qos, NULL));
        writers[i] = checked(dds_create_writer(participant, topics[i], qos, NULL));
    }
}

static void take(dds_entity_t reader, void *topic) {
    /* Each topic's samples keep their buffers from one call to the next. */
    static Blob blobs[TOPICS][BATCH];
    Blob *own = blobs[(intptr_t)topic];
    void *samples[BATCH];
    dds_sample_info_t infos[BATCH];
    for (int i = 0; i < BATCH; i++) samples[i] = &own[i];
    int count;
    do {
        count = checked(dds_take(reader, samples, infos, BATCH, BATCH));
        for (int i = 0; i < count; i++) {
            if (infos[i].valid_data) {
                harness_hear((intptr_t)topic, own[i].bytes._buffer, own[i].bytes._length);
            }
        }
    } while (count == BATCH);
}

void layer_subscribe(int topic) {
    dds_listener_t *listener = dds_create_listener((void *)(intptr_t)topic);
    dds_lset_data_available(listener, take);
    checked(dds_create_reader(participant, topics[topic], qualities[topic], listener));
}

void layer_send(int topic, const uint8_t *bytes, size_t length) {
    Blob blob = {{._maximum = length, ._length = length, ._buffer = (uint8_t *)bytes}};
    checked(dds_write(writers[topic], &blob));
}

void layer_run(int milliseconds) {
    for (int i = 0; i < TOPICS; i++) dds_write_flush(writers[i]);
    dds_sleepfor(DDS_MSECS(milliseconds));
}
