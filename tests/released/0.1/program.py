"""A program written against 0.1."""

import peis

with peis.Node("sensor") as sensor, peis.Node("heater") as heater:
    sensor.set("celsius", 18.5, ttl=60)
    heater.link("in.celsius", "sensor:celsius")
    assert heater.get("in.celsius", follow=True, wait=60).value == 18.5
    power = sensor.watch("*:power")
    sensor.set("heater:power", "on", wait=60)
    assert next(event for event in power if event.kind == "set").value == "on"
    assert sensor.take("heater:power").value == "on"
