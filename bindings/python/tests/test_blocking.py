import queue
import threading

import numpy as np
import peis
import pytest


@pytest.mark.parametrize(
    "value",
    [None, True, -3, 21.5, "grüße", [1, {"a": None}], b"\0\xff", peis.Raw("image/png", b"\x89")],
)
def test_values_come_back_as_they_were(node, other, value):
    node.set("other:x", value)
    read = other.get("x")
    assert (read.value, type(read.value), read.writer) == (value, type(value), "node")


def test_an_array_keeps_its_shape_and_type_and_is_not_json(node, other):
    array = np.arange(24, dtype=">f4").reshape(2, 3, 4)[:, ::2].T
    node.set("image", array)
    read = other.get("node:image")
    assert read.mime == "application/x-npy" and read.value.dtype == array.dtype
    assert np.array_equal(read.value, array)
    node.set("plain", {"mean": np.float32(0.5)})
    assert node.get("plain").value == {"mean": 0.5}


@pytest.mark.parametrize("value", [float("nan"), object(), np.array([object()]), "\ud800"])
def test_what_cannot_travel_is_refused(node, value):
    with pytest.raises(peis.Invalid):
        node.set("x", value)


def test_every_kind_of_write(node, other):
    version = node.set("other:list", [1], if_absent=True)
    node.append("other:list", [2], if_version=version)
    with pytest.raises(peis.Conflict):
        node.set("other:list", [], if_version=version)
    node.link("alias", "other:list")
    assert node.get("alias").value == peis.Pointer("other:list")
    assert node.get("alias", follow=True).value == [1, 2]
    assert [it.address for it in node.list("*:list")] == ["other:list"]
    assert node.take("other:list").value == [1, 2]
    with pytest.raises(peis.NotFound):
        node.delete("other:list")


def test_errors_mirror_the_kernels(node, other):
    other.protect("locked")
    node.link("loop", "node:loop")
    for error, call in [
        (peis.OwnerAbsent, lambda: node.set("nobody:x", 1)),
        (peis.Refused, lambda: node.set("other:locked", 1)),
        (peis.Cycle, lambda: node.get("loop", follow=True)),
        (peis.NoSuchTask, lambda: node.call("other:fly")),
        (peis.Invalid, lambda: node.get("no spaces")),
        (peis.Invalid, lambda: node.set("x", 1, ttl=-1)),
        (peis.Invalid, lambda: node.get("x", wait=float("nan"))),
        (TypeError, lambda: node.set("x", 1, tll=1)),
        (peis.TimedOut, lambda: node.wait_for("nobody", 0.01)),
        (peis.NameTaken, lambda: peis.Node("other")),
    ]:
        with pytest.raises(error):
            call()
    node.leave()
    with pytest.raises(peis.Stopped):
        node.set("x", 1)


def test_a_watch_gives_values_the_mark_and_each_kind_of_removal(node, other):
    other.set("a", 1)
    events = node.watch("other:a", every=True)
    assert (next(events).value, next(events).kind) == (1, "synced")
    other.set("a", 2, ttl=0.5)
    assert any(event.reason == "expired" for event in events)
    with node.lease("other:a", 3) as lease:
        assert next(events).tuple.version == lease.version
    assert next(events).reason == "writer-left"
    lease = node.lease("other:a", 4)
    other.set("a", 5)
    lease.lost(60)
    other.leave()
    assert any(event.reason == "owner-left" for event in events)


def test_closing_ends_a_wait_in_another_thread(node):
    events, seen = node.watch("x"), queue.Queue()
    reader = threading.Thread(target=lambda: [seen.put(event) for event in events])
    reader.start()
    assert seen.get(timeout=60).kind == "synced"
    events.close()
    reader.join(60)
    assert not reader.is_alive()


def test_a_callback_that_raises_is_reported_and_goes_on(node, caplog):
    seen = queue.Queue()
    node.watch("x", lambda event: event.tuple and seen.put(1 / event.value), every=True)
    node.set("x", 0)
    node.set("x", 2)
    assert seen.get(timeout=60) == 0.5
    assert "ZeroDivisionError" in caplog.text


def test_tasks_report_end_fail_and_are_cancelled(node, other):
    def halve(job):
        job.progress("halving")
        return job.arguments / 2

    other.offer("halve", halve)
    call = node.start("other:halve", 3)
    assert (list(call), call.result()) == (["halving"], 1.5)
    with pytest.raises(peis.TaskFailed, match="unsupported operand"):
        node.call("other:halve", "text")

    jobs = other.offer("idle")
    call, job = node.start("other:idle"), next(jobs)
    requests = other.watch(job.request.address)
    call.cancel()
    assert any(event.kind == "removed" for event in requests)
    while not job.cancelled:
        pass
    job.done()
    with pytest.raises(peis.TaskCancelled):
        call.result(60)


def test_a_handler_judges_writes(node, other):
    other.handle("speed", lambda it: it.accept() if it.value < 1 else it.refuse("too fast"))
    node.set("other:speed", 0.5)
    with pytest.raises(peis.Refused, match="too fast"):
        node.set("other:speed", 2)


def test_ports_are_described_guarded_and_rewired(node, other):
    celsius, target = node.input("celsius", float), node.param("target", 21.0, "°C")
    heat = node.output("heat", bool)
    assert other.get("node:description").value["inputs"][0]["type"] == "f64"
    for key, value in [("heat", True), ("param.target", "warm")]:
        with pytest.raises(peis.Refused):
            other.set(f"node:{key}", value)
    other.set("node:param.target", 19)
    other.set("node:in.celsius", 5)
    assert (target.value, celsius.value) == (19, 5)
    other.set("inside", 18)
    other.link("node:in.celsius", "other:inside")
    while celsius.value != 18:
        assert celsius.value in (None, 18)
    heat.set(True)
    assert other.get("node:heat").value is True
