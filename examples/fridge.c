/* A stand-in for the built-in fridge: a door, a stock of drinks, and a gripper. */
#include <math.h>
#include <peis.h>
#include <stdio.h>
#include <string.h>

enum chore { OPEN, CLOSE, SERVE, WITHDRAW };
static const char *const TASKS[] = {"open", "close", "serve"};

static peis_job *job;
static enum chore chore;
static char drink[64];

/* A field of a reading; infinite if it is null, as a range finder's is with nothing in view. */
static double number(const peis_tuple *reading, const char *field) {
    double value = INFINITY;
    peis_tuple_number(reading, field, &value);
    return value;
}

static double range(const peis_tuple *reading, int beam) {
    char field[16];
    snprintf(field, sizeof field, "/ranges/%d", beam);
    return number(reading, field);
}

static void end(const char *failure) {
    if (failure) peis_job_fail(job, failure);
    else peis_job_done(job, "null");
    job = NULL;
}

static void take_job(peis_server *server, enum chore kind) {
    peis_job *next = NULL;
    if (peis_server_next(server, 0, &next)) return;
    if (job) {
        peis_job_fail(next, "the fridge is busy with another task");
        return;
    }
    job = next, chore = kind;
    /* The name goes into JSON and into a field's path, so it must be plain. */
    if (kind == SERVE && (peis_tuple_text(peis_job_request(job), "/drink", drink, sizeof drink) ||
                          strpbrk(drink, "\"\\/~")))
        end("bad request: expected {\"drink\"}");
}

/* One step of the running chore. Writes the motors' command. */
static void work(const peis_tuple *reading, char *motors, size_t size) {
    char holding[64] = "null", shelf[80];
    peis_tuple_text(reading, "/holding", holding, sizeof holding);
    snprintf(shelf, sizeof shelf, "/shelves/%s", drink);
    double door = number(reading, "/door"), arm = number(reading, "/arm"), nearest = INFINITY;
    for (int beam = 0; beam < 5; beam++) nearest = fmin(nearest, range(reading, beam));
    bool is_held = strcmp(holding, "null") != 0;
    bool is_docked = fabs(range(reading, 2) - 0.1) < 0.05 && fabs(range(reading, 1) - range(reading, 3)) < 0.05;

    snprintf(motors, size, "{\"arm\": 0}");
    if (!job) return;
    if (peis_job_cancelled(job)) end("cancelled");
    else if (chore == OPEN || chore == CLOSE) {
        if (door == (chore == OPEN)) end(NULL);
        else if (nearest < 0.43) end("something is in the way of the door");
        else snprintf(motors, size, "{\"arm\": 0, \"door\": %d}", chore == OPEN);
    } else if (chore == WITHDRAW) {
        if (is_held) snprintf(motors, size, "{\"arm\": 1}");
        else if (arm == 0) end(NULL);
    } else if (!is_held && !(number(reading, shelf) > 0 && isfinite(number(reading, shelf))))
        end("the fridge has none of that");
    else if (door < 1 || !is_docked) end("the table is not docked at the open fridge");
    else {
        snprintf(motors, size, "{\"arm\": %d, \"grip\": \"%s\"}", is_held, drink);
        if (is_held && arm >= 1) chore = WITHDRAW;
    }
}

int main(void) {
    peis_node *node = NULL;
    peis_watch *sensors = NULL;
    peis_server *servers[3] = {NULL};
    int failed = peis_join("fridge", &node) ||
                 peis_describe(node, "Opens its door, and hands drinks to the docked table") ||
                 peis_input(node, "sensors", "FridgeSensors", "door, gripper, shelves and range finders") ||
                 peis_output(node, "motors", "FridgeMotors", "where the door and the gripper are to go") ||
                 peis_output(node, "door", "String", "closed, ajar or open") ||
                 peis_output(node, "stock", "Object", "how many of each drink are on the shelves") ||
                 peis_subscribe(node, "in.sensors", PEIS_FOLLOW, &sensors);
    for (int task = 0; task < 3 && !failed; task++) failed = peis_offer(node, TASKS[task], "", &servers[task]);
    if (failed) fprintf(stderr, "%s\n", peis_last_error());

    while (!failed) {
        peis_tuple *reading = NULL;
        if (peis_watch_next(sensors, INFINITY, &reading) == PEIS_STOPPED) break;
        if (peis_tuple_kind(reading) == PEIS_SET) {
            char motors[128], stock[1024];
            for (int task = 0; task < 3; task++) take_job(servers[task], (enum chore)task);
            work(reading, motors, sizeof motors);
            /* The motors stop if this program does. The timestamp keeps the simulator's time. */
            peis_options command = peis_default_options();
            command.ttl = 0.4, command.timestamp = peis_tuple_timestamp(reading);
            peis_set(node, "motors", motors, &command);
            double door = number(reading, "/door");
            peis_set_text(node, "door", door <= 0 ? "closed" : door >= 1 ? "open" : "ajar", NULL);
            if (!peis_tuple_text(reading, "/shelves", stock, sizeof stock)) peis_set(node, "stock", stock, NULL);
        }
        peis_tuple_free(reading);
    }
    if (job) end("the fridge has stopped");
    for (int task = 0; task < 3; task++) peis_server_free(servers[task]);
    peis_watch_free(sensors);
    peis_leave(node);
    return failed;
}
