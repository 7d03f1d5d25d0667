/* Asks for heat while the room is cold. */
#include <peis.h>
#include <stdio.h>

static bool read_number(peis_node *node, const char *address, double *number) {
    peis_tuple *tuple = NULL;
    bool found = peis_get(node, address, PEIS_FOLLOW, 0, &tuple) == PEIS_OK &&
                 peis_tuple_number(tuple, "", number) == PEIS_OK;
    peis_tuple_free(tuple);
    return found;
}

int main(void) {
    peis_node *node = NULL;
    if (peis_join("thermostat", &node) ||
        peis_describe(node, "Asks for heat while the room is cold") ||
        peis_input(node, "celsius", "f64", "the room's temperature") ||
        peis_param_in_range(node, "target", "21.0", "°C", "the temperature to keep", 5, 30) ||
        peis_output(node, "heat", "bool", "whether to heat")) {
        fprintf(stderr, "%s\n", peis_last_error());
        peis_leave(node);
        return 1;
    }
    peis_options expiring = peis_default_options();
    expiring.ttl = 2;
    do {
        double celsius, target;
        if (read_number(node, "in.celsius", &celsius) && read_number(node, "param.target", &target))
            peis_set(node, "heat", celsius < target ? "true" : "false", &expiring);
    } while (peis_wait_stopped(node, 0.5) == PEIS_TIMED_OUT);
    peis_leave(node);
    return 0;
}
