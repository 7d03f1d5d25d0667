"""A Python component under a supervisor that keeps settings."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import peis
import pytest

ROBOT = """
import pathlib, time
import peis

with peis.Node() as node:
    limit = int(pathlib.Path("limit").read_text())
    params = {
        "speed": node.param("speed", 1, maximum=limit),
        "side": node.param("side", "left"),
        "goal": node.param("goal", "", kind="action"),
        "laps": node.param("laps", 0, kind="learned"),
        "stopped": node.param("stopped", False, kind="stop"),
    }
    first = {name: param.value for name, param in params.items()}
    node.set("param.laps", first["laps"] + 1)
    node.offer("resume", lambda job: node.set("param.stopped", False) and None)
    node.set("first", first)
    time.sleep(600)
"""


def test_it_starts_with_what_was_kept_as_far_as_it_takes_that(tmp_path, monkeypatch):
    monkeypatch.setenv("PEIS_RUNTIME_DIR", str(tmp_path / "run"))
    monkeypatch.setenv("PEIS_KEY_FILE", "none")
    monkeypatch.chdir(tmp_path)
    Path("robot.py").write_text(ROBOT)
    Path("limit").write_text("9")
    command = json.dumps([sys.executable, "robot.py"])
    Path("e.toml").write_text(f"state = 's'\n[component.robot]\ncommand = {command}")

    def first_values(node, laps):
        deadline = time.monotonic() + 60
        while (first := node.get("robot:first", wait=60).value)["laps"] != laps:
            assert time.monotonic() < deadline, first
            time.sleep(0.02)
        return first

    def restart(node):
        pid = node.get("robot:kernel.pid").value
        os.kill(pid, signal.SIGKILL)
        while node.get("init:components.robot.pid", wait=60).value == pid:
            time.sleep(0.02)

    with subprocess.Popen(["peis", "init", "e.toml"]) as init, peis.Node("person") as node:
        try:
            first_values(node, 0)
            for name, value in {"speed": 7, "side": "right", "goal": "go", "stopped": True}.items():
                node.set(f"robot:param.{name}", value)
            with pytest.raises(peis.Refused, match="resume"):
                node.set("robot:param.stopped", False)
            node.call("init:keep", {"address": "robot:param.stopped", "value": True}, timeout=60)
            Path("limit").write_text("5")
            restart(node)
            kept = {"speed": 1, "side": "right", "goal": "", "laps": 1, "stopped": True}
            assert first_values(node, 1) == kept

            node.call("robot:resume", timeout=60)
            node.call("init:keep", {"address": "robot:param.stopped", "value": False}, timeout=60)
            restart(node)
            assert not first_values(node, 2)["stopped"]
        finally:
            init.terminate()
