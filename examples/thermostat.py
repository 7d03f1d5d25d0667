"""Asks for heat while the room is cold."""

import time

import peis

with peis.Node("thermostat") as node:
    node.describe("Asks for heat while the room is cold")
    celsius = node.input("celsius", float, "the room's temperature")
    target = node.param("target", 21.0, "°C", "the temperature to keep", minimum=5, maximum=30)
    heat = node.output("heat", bool, "whether to heat", ttl=2)
    while True:
        if (reading := celsius.value) is not None:
            heat.set(reading < target.value)
        time.sleep(0.5)
