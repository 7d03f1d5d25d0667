"""Typed ports: descriptions, wrong types, status and cause, limits and fields."""

import asyncio
import dataclasses
import struct
from typing import Any

import numpy as np
import peis
import pytest

WRONG = 'input celsius: expected a number, but got {"temperature":20.5}'
# Two cells by one, both 7: origin and resolution, width, height, and one run.
GRID = peis.Raw("application/x-postcard", struct.pack("<4d", 0, 0, 0, 0.5) + bytes([2, 1, 1, 2, 7]))


def until(node: peis.Node, address: str, value: Any) -> None:
    with node.watch(address) as events:
        while (event := events.next(60)) and event.value != value:
            pass


def keys(node: peis.Node) -> set[str]:
    return {it.key for it in node.list("*")}


def test_a_description_has_schemas_and_every_field_of_the_first_release(node: peis.Node) -> None:
    @dataclasses.dataclass
    class Pose:
        joints: list[float]

    level = {"title": "Level", "type": "integer", "maximum": 3}
    for name, port_type in [("a", float), ("b", "Vec<Person>"), ("c", level), ("d", Pose)]:
        node.input(name, port_type)
    node.output("pose", "Pose")
    node.param("anything", None)
    node.param("target", 21, minimum=5, maximum=30)
    node.offer("plain")
    node.offer("typed", request=level)
    described = node.get("description").value

    a, b, c, d = described["inputs"]
    assert [it["type"] for it in (a, b, c, d)] == ["f64", "Vec<Person>", "Level", "Pose"]
    assert (a["schema"]["type"], a["optional"], a["about"]) == ("number", False, "")
    assert "id" in b["schema"]["items"]["properties"]
    assert (c["schema"], d["schema"]) == (level, {})
    assert described["outputs"][0]["schema"]["required"] == ["x", "y", "theta"]
    anything, target = described["params"]
    assert (anything["type"], anything["unit"], anything["default"]) == ("JSON", "", None)
    assert (target["schema"]["minimum"], target["schema"]["maximum"]) == (5, 30)
    tasks = [(it["type"], it["schema"]) for it in described["tasks"]]
    assert tasks == [("JSON", {}), ("Level", level)]
    with pytest.raises(peis.Invalid, match="self-contained"):
        node.input("e", {"items": {"$ref": "other.json"}})


def test_a_wrong_type_is_absent_and_explained_until_mended(
    node: peis.Node, other: peis.Node
) -> None:
    celsius = node.input("celsius", float)
    assert node.get("status").value == "waiting"
    assert node.get("cause").value == "no value on input celsius"
    events = node.watch(celsius, every=True)
    assert next(events).kind == "synced"

    other.set("node:in.celsius", 20)
    until(other, "node:status", "running")
    assert celsius.value == 20 and "cause" not in keys(node)
    other.set("node:in.celsius", {"temperature": 20.5})
    until(other, "node:status", "failed")
    assert celsius.value is None and node.get("cause").value == WRONG
    for wait in [None, 0.01]:
        with pytest.raises(peis.NotFound):
            node.get("in.celsius", follow=True, wait=wait)
    assert node.get("in.celsius").value == {"temperature": 20.5}

    other.set("node:in.celsius", "warm")
    other.set("node:in.celsius", 21.5)
    seen = [(event.value, event.reason) for event in (next(events), next(events), next(events))]
    assert seen == [(20, None), (None, "unmatched"), (21.5, None)]
    until(other, "node:status", "running")


def test_a_patient_read_outlasts_a_wrong_value_in_asyncio() -> None:
    async def main() -> None:
        async with peis.aio.Node("a") as node:
            node.input("celsius", float)
            await node.set("in.celsius", "warm")
            read = asyncio.create_task(node.get("in.celsius", follow=True, wait=60))
            assert not (await asyncio.wait([read], timeout=0.05))[0]
            await node.set("in.celsius", 3)
            assert (await read).value == 3
            with pytest.raises(peis.Invalid, match="from 5 to 30"):
                node.param("target", 0, minimum=5, maximum=30)

    asyncio.run(main())


@pytest.mark.parametrize(
    ("port_type", "value", "fits"),
    [
        ("Image", peis.Raw("image/png", b"\x89"), True),
        ("Image", np.zeros((2, 2)), True),
        ("Image", 3, False),
        (list, np.zeros(2), True),
        (float, np.zeros(2), False),
        (float, b"\0", False),
        (float, peis.Raw("application/json", b"{"), False),
        (bytes, b"\0", True),
        (str, peis.Raw("text/plain", b"on"), True),
        (int, 2.5, False),
        ("Pose", {"x": 1}, False),
        ("Pose", GRID, False),
    ],
)
def test_which_values_fit(node: peis.Node, port_type: Any, value: Any, fits: bool) -> None:
    port = node.input("x", port_type, optional=True)
    assert node.get("status").value == "running"
    node.set("in.x", value)
    assert (port.value is not None) == fits
    if not fits:
        until(node, "status", "failed")


def test_a_whole_float_reads_as_an_int(node: peis.Node) -> None:
    count = node.input("count", int)
    node.set("in.count", 3.0)
    assert repr(count.value) == "3"


def test_a_compact_message_is_json_only_where_its_type_is_given(node: peis.Node) -> None:
    grid = node.input("grid", "Grid<u8>")
    node.set("map", GRID)
    node.link("in.grid", "node:map")
    assert grid.value["runs"] == [[2, 7]]
    assert next(node.watch(grid)).value == grid.value
    assert node.get("map").value == GRID
    assert node.get("map").read_as("Grid<u8>") == grid.value
    with pytest.raises(peis.Invalid, match="Pose"):
        node.get("map").read_as("Pose")


def test_a_program_keeps_its_own_status_and_cause(node: peis.Node) -> None:
    node.set("status", "warming up")
    node.input("a", float)
    assert node.get("cause").value == "no value on input a"
    node.set("cause", "the door is open")
    # Declaring publishes at once, so this would have removed the cause.
    node.input("a", float, optional=True)
    assert (node.get("status").value, node.get("cause").value) == ("warming up", "the door is open")


def test_an_output_named_status_is_the_programs(node: peis.Node) -> None:
    node.input("a", float)
    node.output("status", int)
    node.input("a", float, optional=True)
    assert "status" not in keys(node)


def test_an_undeclared_input_is_reported_unless_it_is_read(
    node: peis.Node, other: peis.Node
) -> None:
    node.input("celsius", float, optional=True)
    node.watch("in.by-hand", follow=True)
    for key in ["by-hand", "clock", "celsuis"]:
        other.link(f"node:in.{key}", "other:x")
    until(other, "node:cause", "there is no input `celsuis`; did you mean `celsius`?")
    assert node.get("status").value == "running"
    node.input("celsuis", float, optional=True)
    assert "cause" not in keys(node)

    other.link("in.x", "node:status")
    assert other.get("in.x", follow=True).value == "running"
    assert not {"status", "cause", "description"} & keys(other)


def test_a_parameter_refuses_what_is_outside_its_limits(node: peis.Node, other: peis.Node) -> None:
    target = node.param("target", 21.0, "°C", "about", minimum=5, maximum=30)
    mode = node.param("mode", "eco", choices=["eco", "comfort"])
    for key, value, reason in [
        ("target", 31, "a number from 5 to 30, but got 31"),
        ("mode", "off", '"eco" or "comfort"'),
    ]:
        with pytest.raises(peis.Refused, match=reason):
            other.set(f"node:param.{key}", value)
    other.set("node:param.target", 30)
    other.set("node:param.mode", "comfort")
    assert (target.value, mode.value) == (30, "comfort")


@pytest.mark.parametrize(
    ("default", "limits"),
    [
        (1, {"minimum": 2}),
        (1, {"maximum": float("nan")}),
        ("a", {"minimum": 2}),
        ("a", {"choices": ["b"]}),
        ("a", {"choices": []}),
    ],
)
def test_senseless_limits_are_an_error(node: peis.Node, default: Any, limits: Any) -> None:
    with pytest.raises(peis.Invalid, match="parameter x: "):
        node.param("x", default, **limits)
    assert not node.list("param.*")


def test_a_supervisors_setting_outside_is_an_error(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("PEIS_NAME", "supervised")
    monkeypatch.setenv("PEIS_SETTINGS", '{"param.target": 99}')
    with peis.Node() as node, pytest.raises(peis.Refused, match="param.target.*from 5 to 30"):
        node.param("target", 21.0, minimum=5, maximum=30)


def test_a_wrong_request_never_reaches_the_handler(node: peis.Node, other: peis.Node) -> None:
    other.offer("halve", lambda job: job.arguments / 2, request=float)
    with pytest.raises(peis.TaskFailed, match="bad request: expected a number"):
        node.call("other:halve", "text", timeout=60)
    assert node.call("other:halve", 3, timeout=60) == 1.5


def test_a_field_is_read_wherever_an_address_is(node: peis.Node, other: peis.Node) -> None:
    other.set("living", {"Air": {"celsius": 20.5}})
    node.link("alias", "other:living#Air")
    assert node.get("other:living#Air.celsius").value == 20.5
    assert node.get("alias", follow=True).value == {"celsius": 20.5}
    with pytest.raises(peis.NotFound):
        node.get("other:living#air")
    streams = [node.watch("other:living#Air.celsius"), node.watch("alias#celsius", follow=True)]
    assert [next(events).value for events in streams] == [20.5, 20.5]
    other.set("living", {})
    assert all(any(event.kind == "removed" for event in events) for events in streams)
