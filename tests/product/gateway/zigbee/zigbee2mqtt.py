"""A stand-in for Zigbee2MQTT 2.12, which needs a radio. Its devices have real definitions.

    zigbee2mqtt.py HOME.json [--port N] [--simulator]

HOME.json has `devices`, each with a `name`, a `model` and perhaps `state`, `retain`, `battery`,
`paired`, and a `room` of the simulator; and `groups`, each with a `name` and its `members`.

It prints each request that it hears. The world acts on a device through `mock/report/NAME` (a JSON
object), `mock/availability/NAME` and `mock/join/NAME`.
"""

import argparse
import gzip
import json
import os
import re
import subprocess
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

BASE = "zigbee2mqtt"
LINK_QUALITY = {"type": "numeric", "property": "linkquality", "access": 1, "category": "diagnostic"}
Json = dict[str, Any]


def properties(exposes: list[Json]) -> Iterator[Json]:
    for expose in exposes:
        yield from [expose] if "property" in expose else properties(expose["features"])


class Device:
    def __init__(self, number: int, given: Json, definition: Json) -> None:
        self.address = f"0x00158d00{number:08x}"
        self.name: str = given["name"]
        self.definition = definition | {"exposes": [*definition["exposes"], LINK_QUALITY]}
        self.state: Json = given.get("state", {})
        self.retain: bool = given.get("retain", False)
        self.on_battery: bool = given.get("battery", False)
        self.is_paired: bool = given.get("paired", True)
        self.room: str | None = given.get("room")

    def has(self, kind: str) -> bool:
        return any(kind in (it["type"], it.get("property")) for it in self.definition["exposes"])

    def listing(self) -> Json:
        return {
            "ieee_address": self.address,
            "friendly_name": self.name,
            "type": "EndDevice" if self.on_battery else "Router",
            "power_source": "Battery" if self.on_battery else "Mains (single phase)",
            "disabled": False,
            "supported": True,
            "interview_state": "SUCCESSFUL",
            "definition": self.definition,
        }


class Bridge:
    def __init__(self, home: Json, port: int) -> None:
        with gzip.open(Path(os.environ["PEIS_TEST_DATA"]) / "zigbee/exposes.jsonl.gz") as lines:
            wanted = {device["model"] for device in home["devices"]}
            models = {it["model"]: it for it in map(json.loads, lines) if it["model"] in wanted}
        numbered = enumerate(home["devices"], 1)
        self.devices = [Device(number, it, models[it["model"]]) for number, it in numbered]
        self.groups = {
            group["name"]: [self.find(name) for name in group["members"]]
            for group in home.get("groups", [])
        }
        self.open_until = 0.0
        self.relays: dict[str, subprocess.Popen[bytes]] = {}
        self.lock = threading.Lock()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.will_set(f"{BASE}/bridge/state", '{"state":"offline"}', 1, retain=True)
        self.client.on_connect = lambda *_: self.announce()
        self.client.on_message = lambda _client, _data, message: self.hear(message)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)

    def find(self, name: str) -> Device:
        return next(it for it in self.devices if name in (it.name, it.address))

    def publish(self, topic: str, payload: object, retain: bool = False) -> None:
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.client.publish(f"{BASE}/{topic}", text, retain=retain)

    def announce(self) -> None:
        self.client.subscribe([(f"{BASE}/#", 0), ("mock/#", 0)])
        self.publish("bridge/state", {"state": "online"}, retain=True)
        self.publish("bridge/info", {"config": {"advanced": {"output": "json"}}}, retain=True)
        self.publish_lists()
        for device in self.devices:
            if device.is_paired:
                self.publish(f"{device.name}/availability", {"state": "online"}, retain=True)
                self.report(device, {})
        self.client.publish("mock/ready")

    def publish_lists(self) -> None:
        coordinator = {"ieee_address": "0x0", "friendly_name": "Coordinator", "type": "Coordinator"}
        listed = [device.listing() for device in self.devices if device.is_paired]
        self.publish("bridge/devices", [coordinator, *listed], retain=True)
        groups = [
            {
                "id": number,
                "friendly_name": name,
                "members": [{"ieee_address": it.address, "endpoint": 1} for it in members],
            }
            for number, (name, members) in enumerate(self.groups.items(), 1)
        ]
        self.publish("bridge/groups", groups, retain=True)

    def report(self, device: Device, news: Json) -> None:
        """Every message repeats the cache, which holds all but the actions."""
        message = device.state | news
        device.state = {key: it for key, it in message.items() if not key.startswith("action")}
        if message:
            self.publish(device.name, message | {"last_seen": time.time()}, device.retain)
        if "action" in news:
            self.publish(f"{device.name}/action", news["action"])
            self.publish(device.name, device.state | {"action": ""})
        for name, members in self.groups.items():
            if device in members and "state" in news:
                is_on = any(member.state.get("state") == "ON" for member in members)
                self.publish(name, {"state": "ON" if is_on else "OFF"})

    def hear(self, message: MQTTMessage) -> None:
        topic, text = message.topic, message.payload.decode(errors="replace")
        with self.lock:
            if topic == "mock/ready":
                print("ready", flush=True)
            elif match := re.fullmatch(r"mock/(\w+)/(.+)", topic):
                self.act(match[1], self.find(match[2]), text)
            elif match := re.fullmatch(rf"{BASE}/bridge/request/(.+)", topic):
                print("heard", topic, text, flush=True)
                self.answer(match[1], json.loads(text))
            elif match := re.fullmatch(rf"{BASE}/(?!bridge)(.+?)/(set|get)", topic):
                print("heard", topic, text, flush=True)
                for device in self.groups.get(match[1]) or [self.find(match[1])]:
                    if match[2] == "set":
                        self.obey(device, json.loads(text))
                    elif not device.on_battery or device.has("cover"):
                        self.report(device, {})

    def act(self, what: str, device: Device, text: str) -> None:
        if what == "report":
            self.report(device, json.loads(text))
        elif what == "availability":
            self.publish(f"{device.name}/availability", {"state": text}, retain=True)
        elif what == "join" and time.monotonic() < self.open_until:
            device.name, device.is_paired = device.address, True
            data = {"friendly_name": device.name, "ieee_address": device.address}
            self.publish("bridge/event", {"type": "device_joined", "data": data})
            self.publish_lists()
            data |= {"status": "successful", "definition": device.definition}
            self.publish("bridge/event", {"type": "device_interview", "data": data})

    def answer(self, what: str, request: Json) -> None:
        if what == "permit_join":
            self.open_until = time.monotonic() + request["time"]
        elif what == "device/rename":
            device = self.find(request["from"])
            self.publish(device.name, "", retain=True)
            self.publish(f"{device.name}/availability", "", retain=True)
            device.name = request["to"]
            self.publish_lists()
            self.report(device, {})
        elif what == "device/remove":
            self.find(request["id"]).is_paired = False
            self.publish_lists()
        answer = {"status": "ok", "data": request, "transaction": request.get("transaction")}
        self.publish(f"bridge/response/{what}", answer)

    def obey(self, device: Device, command: Json) -> None:
        """There is no reply: success brings the assumed state, and failure a line in the log."""
        exposes = {it["property"]: it for it in properties(device.definition["exposes"])}
        if device.on_battery and not device.has("cover") or not command.keys() <= exposes.keys():
            line = f"z2m: Publish 'set' '{next(iter(command))}' to '{device.name}' failed"
            return self.publish("bridge/logging", {"level": "error", "message": line})
        if command.get("state") == "TOGGLE":
            command = {"state": "OFF" if device.state.get("state") == "ON" else "ON"}
        if device.name in self.relays:
            self.drive(device, command["state"])
        self.report(device, {key: it for key, it in command.items() if exposes[key]["access"] & 1})

    def drive(self, device: Device, state: str) -> None:
        lamp = {"lamp": {"room": device.room, "on": state == "ON"}}
        blinds = {"blinds": {"room": device.room, "closed": state == "CLOSE"}}
        actuator = json.dumps(lamp if device.has("light") else blinds)
        address = f"relay-{device.address}:actuator"
        subprocess.run(["peis", "set", address, actuator, "--wait", "30"], check=True)

    def follow_simulator(self) -> None:
        """Gives each lamp and blind a relay in the simulator, and reports what is measured there."""
        # They end with this program, however that ends.
        peis = ["setpriv", "--pdeathsig", "KILL", "peis"]
        for device in self.devices:
            if device.room and (device.has("light") or device.has("cover")):
                relay = [*peis, "serve", "--name", f"relay-{device.address}"]
                self.relays[device.name] = subprocess.Popen(relay, stdout=subprocess.DEVNULL)
        house = subprocess.Popen([*peis, "watch", "sim:house", "--json"], stdout=subprocess.PIPE)
        for event in map(json.loads, house.stdout or []):
            with self.lock:
                for device in self.devices:
                    if event["event"] == "set" and device.room:
                        self.measure(device, event["value"]["rooms"][device.room])

    def measure(self, device: Device, room: Json) -> None:
        if device.has("cover"):
            key, value, least_change = "position", round(100 - 100 * room["blinds"]), 1
        elif device.has("illuminance"):
            key, value, least_change = "illuminance", round(room["lux"]), 20
        else:
            return
        if key not in device.state or abs(device.state[key] - value) >= least_change:
            self.report(device, {key: value})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--simulator", action="store_true")
    options = parser.parse_args()
    bridge = Bridge(json.loads(options.home.read_text()), options.port)
    if options.simulator:
        threading.Thread(target=bridge.follow_simulator, daemon=True).start()
    bridge.client.loop_forever()


if __name__ == "__main__":
    main()
