/* The C API of peis. Generated from src/; after a change there, run
 * PEIS_WRITE_HEADER=1 cargo test -p peis-c
 *
 * These rules hold for every function, unless it says otherwise:
 * - Strings are UTF-8, end in a zero, and are only borrowed for the call.
 * - A null pointer or invalid UTF-8 gives PEIS_INVALID. An `out` is null after any failure.
 * - Times are seconds. A timeout of 0 does not wait, and INFINITY waits for good.
 * - No object may be used in the child of a fork. */

#ifndef PEIS_H
#define PEIS_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

/**
 * The strings of a `peis_tuple`.
 */
#define PEIS_ADDRESS 0

#define PEIS_MIME 1

#define PEIS_VERSION 2

#define PEIS_WRITER 3

/**
 * Why it was removed, such as `expired` or `owner-left`.
 */
#define PEIS_REASON 4

/**
 * Goes through meta tuples.
 */
#define PEIS_FOLLOW 1

/**
 * A subscription gets every change, not only the latest; a write waits for such readers.
 */
#define PEIS_EVERY 2

/**
 * A write fails with `PEIS_CONFLICT` if the tuple exists.
 */
#define PEIS_IF_ABSENT 4

/**
 * A write adds to the end of a string, an array or bytes.
 */
#define PEIS_APPEND 8

/**
 * The value goes when this node leaves.
 */
#define PEIS_LEASE 16

/**
 * How a call went. Later releases may add codes; only `PEIS_OK` is zero.
 */
typedef enum peis_status {
  PEIS_OK = 0,
  /**
   * A null pointer, invalid UTF-8 or JSON, or a malformed name, address or time.
   */
  PEIS_INVALID = 1,
  /**
   * The owner is not in the ecology. A write was never sent.
   */
  PEIS_OWNER_ABSENT = 2,
  /**
   * There is no such tuple, task or field.
   */
  PEIS_NOT_FOUND = 3,
  /**
   * The owner said no. Nothing was written.
   */
  PEIS_REFUSED = 4,
  /**
   * The write's condition did not hold. Nothing was written.
   */
  PEIS_CONFLICT = 5,
  /**
   * No answer came. The write may have landed, but cannot land after its deadline.
   */
  PEIS_OUTCOME_UNKNOWN = 6,
  /**
   * Nothing came in time.
   */
  PEIS_TIMED_OUT = 7,
  /**
   * Meta tuples point in a circle.
   */
  PEIS_CYCLE = 8,
  /**
   * The task failed, or was cancelled.
   */
  PEIS_TASK_FAILED = 9,
  /**
   * The node is no longer in the ecology.
   */
  PEIS_STOPPED = 10,
  /**
   * The node could not join.
   */
  PEIS_JOIN_FAILED = 11,
  /**
   * The buffer is too small.
   */
  PEIS_TOO_SMALL = 12,
  /**
   * Anything else; the message says what.
   */
  PEIS_FAILED = 13,
} peis_status;

/**
 * What a `peis_tuple` stands for. Only `PEIS_SET` has a value.
 */
typedef enum peis_kind {
  /**
   * A null pointer, or an event that this header does not know.
   */
  PEIS_NONE = 0,
  /**
   * A value.
   */
  PEIS_SET = 1,
  /**
   * A tuple is gone.
   */
  PEIS_REMOVED = 2,
  /**
   * The first values of a subscription have all come.
   */
  PEIS_SYNCED = 3,
  /**
   * Changes were missed; current values follow.
   */
  PEIS_LAGGED = 4,
} peis_kind;

/**
 * One call, as its server sees it. One thread at a time may use it.
 */
typedef struct peis_job peis_job;

/**
 * A member of an ecology. Any number of threads may use it at once.
 */
typedef struct peis_node peis_node;

/**
 * The calls of one task. One thread at a time may use it.
 */
typedef struct peis_server peis_server;

/**
 * A tuple, or an event about one. It never changes, so any number of threads may read it.
 */
typedef struct peis_tuple peis_tuple;

/**
 * A subscription. One thread at a time may use it.
 */
typedef struct peis_watch peis_watch;

/**
 * The options of a write. Start from `peis_default_options`.
 */
typedef struct peis_options {
  /**
   * Any of `PEIS_FOLLOW`, `PEIS_EVERY`, `PEIS_IF_ABSENT`, and `PEIS_APPEND` or `PEIS_LEASE`.
   */
  uint32_t flags;
  /**
   * The value expires after this long; 0 for never.
   */
  double ttl;
  /**
   * First waits this long for the owner.
   */
  double wait;
  /**
   * The write may take this long to land; 0 for the default of 2 s.
   */
  double deadline;
  /**
   * A time of the writer's choice; NAN for none.
   */
  double timestamp;
  /**
   * The write fails with `PEIS_CONFLICT` unless the tuple has this version; null for any.
   */
  const char *if_version;
  /**
   * Room for later options; zero.
   */
  uint64_t reserved[4];
} peis_options;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The message of the calling thread's last failure. It is never null, and stays valid until that
 * thread's next call.
 */
const char *peis_last_error(void);

/**
 * Joins under this name, or under `PEIS_NAME` if that is set; the other `PEIS_*` variables choose
 * the ecology. It starts one thread, and the first input, output or parameter another.
 * The caller owns `*out`, and ends it with `peis_leave`.
 */
enum peis_status peis_join(const char *default_name, struct peis_node **out);

/**
 * As `peis_join`, and keeps on disk the node's keys that match `patterns`, a list that ends in
 * null. They are back when it next joins. With any pattern it starts one more thread.
 * `state_dir` may be null, for `PEIS_STATE_DIR` or else the user's state directory.
 */
enum peis_status peis_join_keeping(const char *default_name,
                                   const char *const *patterns,
                                   const char *state_dir,
                                   struct peis_node **out);

/**
 * Leaves the ecology, and frees the node; null is allowed. No other thread may be using the node.
 * Its watches and servers then give `PEIS_STOPPED`, and must still be freed.
 */
void peis_leave(struct peis_node *node);

/**
 * The node's name, which lives as long as the node; null for null. From any thread.
 */
const char *peis_name(const struct peis_node *node);

/**
 * Waits until the node is asked to quit or loses its name, or gives `PEIS_TIMED_OUT`. From any thread.
 */
enum peis_status peis_wait_stopped(const struct peis_node *node,
                                   double timeout);

/**
 * Says in a line what the component does. From any thread.
 */
enum peis_status peis_describe(const struct peis_node *node, const char *summary);

/**
 * Declares an input: read `in.NAME` with `PEIS_FOLLOW`. Start `about` with `optional:` if the
 * component works without it. `type_name` is such as `f64`, `Pose` or `Vec<Person>`; an unknown one
 * allows everything. In reads and subscriptions made from now on, a value of another type counts
 * as absent, and the node's tuple `cause` says what came. From any thread.
 */
enum peis_status peis_input(const struct peis_node *node,
                            const char *name,
                            const char *type_name,
                            const char *about);

/**
 * Declares the output `NAME`, which others then cannot write. From any thread.
 */
enum peis_status peis_output(const struct peis_node *node,
                             const char *name,
                             const char *type_name,
                             const char *about);

/**
 * As `peis_input`, for a type of your own with this JSON Schema. From any thread.
 */
enum peis_status peis_input_with_schema(const struct peis_node *node,
                                        const char *name,
                                        const char *type_name,
                                        const char *schema_json,
                                        const char *about);

/**
 * As `peis_output`, for a type of your own with this JSON Schema. From any thread.
 */
enum peis_status peis_output_with_schema(const struct peis_node *node,
                                         const char *name,
                                         const char *type_name,
                                         const char *schema_json,
                                         const char *about);

/**
 * Declares `param.NAME`, which takes only JSON of the same kind as its default. From any thread.
 */
enum peis_status peis_param(const struct peis_node *node,
                            const char *name,
                            const char *default_json,
                            const char *unit,
                            const char *about);

/**
 * As `peis_param`, for a number from `minimum` to `maximum`, which may be -INFINITY and INFINITY.
 * A default outside gives `PEIS_INVALID`, and a supervisor's setting `PEIS_REFUSED`. From any thread.
 */
enum peis_status peis_param_in_range(const struct peis_node *node,
                                     const char *name,
                                     const char *default_json,
                                     const char *unit,
                                     const char *about,
                                     double minimum,
                                     double maximum);

/**
 * As `peis_param_in_range`, for one of the values in a JSON array, such as `["eco", "comfort"]`.
 * From any thread.
 */
enum peis_status peis_param_with_choices(const struct peis_node *node,
                                         const char *name,
                                         const char *default_json,
                                         const char *unit,
                                         const char *about,
                                         const char *choices_json);

/**
 * Says what a supervisor keeps of the parameter `name`; call it before declaring that. `kind` is
 * `setting` (the default), `action` (writing it starts something, so it is never kept), `learned`
 * (the component's own writes are kept too) or `stop` (an emergency stop). From any thread.
 */
enum peis_status peis_param_kind(const struct peis_node *node, const char *name, const char *kind);

/**
 * Reads a tuple, or one field of it as in `zigbee:living#temperature`, waiting up to `patience` for
 * it. `flags` is 0 or `PEIS_FOLLOW`. The caller owns `*out`,
 * and frees it with `peis_tuple_free`. From any thread.
 */
enum peis_status peis_get(const struct peis_node *node,
                          const char *address,
                          uint32_t flags,
                          double patience,
                          struct peis_tuple **out);

/**
 * Subscribes to a pattern such as `*:celsius`: the current matches, then `PEIS_SYNCED`, then changes.
 * `flags` may have `PEIS_EVERY` and `PEIS_FOLLOW`. The caller owns `*out`. From any thread.
 */
enum peis_status peis_subscribe(const struct peis_node *node,
                                const char *pattern,
                                uint32_t flags,
                                struct peis_watch **out);

/**
 * Waits for the next event; `peis_tuple_kind` tells which it is. The caller owns `*out`.
 * After any failure but `PEIS_STOPPED` the watch goes on. One thread at a time.
 */
enum peis_status peis_watch_next(struct peis_watch *watch, double timeout, struct peis_tuple **out);

/**
 * Ends a subscription, and frees it; null is allowed. No other thread may be using it.
 */
void peis_watch_free(struct peis_watch *watch);

/**
 * Runs the task `server:name`, and cancels it after `timeout`. Unless `result_json` is null, the
 * caller then owns `*result_json`, and frees it with `peis_string_free`. From any thread.
 */
enum peis_status peis_call(const struct peis_node *node,
                           const char *task,
                           const char *request_json,
                           double timeout,
                           char **result_json);

/**
 * Frees a result of `peis_call`; null is allowed. From any thread.
 */
void peis_string_free(char *string);

/**
 * Offers a task. The caller owns `*out`. From any thread.
 */
enum peis_status peis_offer(const struct peis_node *node,
                            const char *name,
                            const char *about,
                            struct peis_server **out);

/**
 * As `peis_offer`, with a JSON Schema of the request. A call that does not fit it fails, and
 * `peis_server_next` passes over it. From any thread.
 */
enum peis_status peis_offer_with_schema(const struct peis_node *node,
                                        const char *name,
                                        const char *type_name,
                                        const char *schema_json,
                                        const char *about,
                                        struct peis_server **out);

/**
 * Waits for the next call. The caller owns `*out`, and ends it with `peis_job_done` or
 * `peis_job_fail`. One thread at a time.
 */
enum peis_status peis_server_next(struct peis_server *server,
                                  double timeout,
                                  struct peis_job **out);

/**
 * Withdraws the offer, and frees the server; null is allowed. No other thread may be using it.
 */
void peis_server_free(struct peis_server *server);

/**
 * The request, which belongs to the job and goes with it; null for null. One thread at a time.
 */
const struct peis_tuple *peis_job_request(const struct peis_job *job);

/**
 * Whether the caller has cancelled or left; true for null. The job must still be ended. One thread at a time.
 */
bool peis_job_cancelled(const struct peis_job *job);

/**
 * Tells the caller how the work is going. One thread at a time.
 */
enum peis_status peis_job_progress(const struct peis_job *job, const char *progress_json);

/**
 * Ends a job well, or as cancelled if it was. It frees the job, even on failure. One thread at a time.
 */
enum peis_status peis_job_done(struct peis_job *job,
                               const char *result_json);

/**
 * Ends a job badly, or as cancelled if it was. It frees the job, even on failure. One thread at a time.
 */
enum peis_status peis_job_fail(struct peis_job *job,
                               const char *cause);

/**
 * What it stands for. From any thread.
 */
enum peis_kind peis_tuple_kind(const struct peis_tuple *tuple);

/**
 * `PEIS_ADDRESS`, `PEIS_MIME`, `PEIS_VERSION`, `PEIS_WRITER` or `PEIS_REASON`; empty if it has none.
 * The string lives as long as the tuple. From any thread.
 */
const char *peis_tuple_string(const struct peis_tuple *tuple,
                              uint32_t which);

/**
 * The value's bytes, which live as long as the tuple and have no zero at their end; null if there
 * is no value, or `length` is null. From any thread.
 */
const void *peis_tuple_bytes(const struct peis_tuple *tuple, size_t *length);

/**
 * Reads a number, or a flag as 0 or 1. `field` is "" for the whole value, or a JSON pointer such as
 * "/pose/x". After a failure `*number` is unchanged. From any thread.
 */
enum peis_status peis_tuple_number(const struct peis_tuple *tuple,
                                   const char *field,
                                   double *number);

/**
 * Copies a field into the caller's buffer, with a zero at its end: a string as it is, anything else
 * as JSON. After a failure the buffer is unchanged. From any thread.
 */
enum peis_status peis_tuple_text(const struct peis_tuple *tuple,
                                 const char *field,
                                 char *buffer,
                                 size_t size);

/**
 * Reads a tuple as the type of this name, or gives `PEIS_INVALID` if it is of another. A compact
 * message such as `Grid<Occupancy>` is JSON to `peis_tuple_number` and `peis_tuple_text` of `*out`,
 * which the caller owns. From any thread.
 */
enum peis_status peis_tuple_read_as(const struct peis_tuple *tuple,
                                    const char *type_name,
                                    struct peis_tuple **out);

/**
 * Seconds since the value was written; NAN if there is none. From any thread.
 */
double peis_tuple_age(const struct peis_tuple *tuple);

/**
 * The time that its writer attached; NAN if there is none. From any thread.
 */
double peis_tuple_timestamp(const struct peis_tuple *tuple);

/**
 * Frees a tuple; null is allowed. No other thread may be using it.
 */
void peis_tuple_free(struct peis_tuple *tuple);

/**
 * Options that change nothing. From any thread.
 */
struct peis_options peis_default_options(void);

/**
 * Writes JSON, such as `21.5` or `{"on": true}`, to `owner:key`, or to the node's own `key`.
 * `options` may be null, in every write. From any thread.
 */
enum peis_status peis_set(const struct peis_node *node,
                          const char *address,
                          const char *value_json,
                          const struct peis_options *options);

/**
 * Writes a finite number. From any thread.
 */
enum peis_status peis_set_number(const struct peis_node *node,
                                 const char *address,
                                 double number,
                                 const struct peis_options *options);

/**
 * Writes a string. From any thread.
 */
enum peis_status peis_set_text(const struct peis_node *node,
                               const char *address,
                               const char *string,
                               const struct peis_options *options);

/**
 * Writes a copy of up to 16 MiB, with a media type such as `image/png`. From any thread.
 */
enum peis_status peis_set_bytes(const struct peis_node *node,
                                const char *address,
                                const char *mime,
                                const void *bytes,
                                size_t length,
                                const struct peis_options *options);

/**
 * Points a meta tuple at `owner:key`, at one field as in `owner:key#pose.x`, or at `*:key` for any
 * one live owner. From any thread.
 */
enum peis_status peis_link(const struct peis_node *node,
                           const char *address,
                           const char *target,
                           const struct peis_options *options);

/**
 * Removes a tuple. From any thread.
 */
enum peis_status peis_delete(const struct peis_node *node,
                             const char *address,
                             const struct peis_options *options);

/**
 * Reads and removes a tuple; of many takers at most one gets it. The caller owns `*out`. From any thread.
 */
enum peis_status peis_take(const struct peis_node *node,
                           const char *address,
                           const struct peis_options *options,
                           struct peis_tuple **out);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PEIS_H */
