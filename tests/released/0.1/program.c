/* A program written against 0.1. */
#undef NDEBUG
#include <assert.h>
#include <peis.h>

int main(void) {
    peis_node *sensor = NULL, *heater = NULL;
    peis_tuple *tuple = NULL;
    peis_options options = peis_default_options();
    double celsius = 0;
    options.ttl = 60;
    assert(peis_join("sensor", &sensor) == PEIS_OK && peis_join("heater", &heater) == PEIS_OK);
    assert(peis_set(sensor, "celsius", "18.5", &options) == PEIS_OK);
    assert(peis_link(heater, "in.celsius", "sensor:celsius", NULL) == PEIS_OK);
    assert(peis_get(heater, "in.celsius", PEIS_FOLLOW, 60, &tuple) == PEIS_OK);
    assert(peis_tuple_number(tuple, "", &celsius) == PEIS_OK && celsius == 18.5);
    peis_tuple_free(tuple);
    assert(peis_delete(heater, "nothing", NULL) == PEIS_NOT_FOUND);
    peis_leave(sensor);
    peis_leave(heater);
    return 0;
}
