"""The C library, the tutorial, and stand-ins in the delivery.

It needs the `peis` command and the Rust example `thermostat` on the PATH, and the C library where
pkg-config finds it.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import peis
import pytest

ROOT = Path(__file__).parents[2]
VALGRIND = ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("PEIS_RUNTIME_DIR", str(tmp_path / "run"))
    monkeypatch.setenv("PEIS_KEY_FILE", "none")
    monkeypatch.chdir(tmp_path)
    subprocess.run(["peis", "new", "."], check=True)


def build(source, compiler="cc -std=c99", library="$(pkg-config --libs peis)"):
    flags = "-Wall -Wextra -pedantic -Werror $(pkg-config --cflags peis)"
    command = f"{compiler} {flags} '{ROOT / source}' -x none {library} -lm -lpthread -o {Path(source).stem}"
    subprocess.run(command, shell=True, check=True)
    return f"./{Path(source).stem}"


def until(node, address, value):
    events = node.watch(address)
    while events.next(120).value != value:
        pass


def test_the_api_is_clean_under_valgrind():
    subprocess.run([*VALGRIND, build("bindings/c/tests/api.c")], check=True)


def test_typed_ports_work_in_c_and_are_clean_under_valgrind() -> None:
    subprocess.run([*VALGRIND, build("bindings/c/tests/ports.c")], check=True)


@pytest.mark.parametrize("source", ["examples/thermostat.py", "examples/thermostat.c"])
def test_the_thermostat_runs_from_a_field_of_a_zigbee_sensor(source: str) -> None:
    command = [build(source)] if source.endswith(".c") else [sys.executable, ROOT / source]
    with peis.Node("zigbee") as zigbee:
        zigbee.set("living", {"temperature": 20.5})
        thermostat = subprocess.Popen(command)
        try:
            until(zigbee, "thermostat:status", "waiting")
            zigbee.link("thermostat:in.celsius", "zigbee:living")
            cause = 'input celsius: expected a number, but got {"temperature":20.5}'
            until(zigbee, "thermostat:cause", cause)
            until(zigbee, "thermostat:status", "failed")

            zigbee.link("thermostat:in.celsius", "zigbee:living#temperature")
            until(zigbee, "thermostat:heat", True)
            until(zigbee, "thermostat:status", "running")
            assert not zigbee.list("thermostat:cause")
            zigbee.set("living", {"temperature": 22})
            until(zigbee, "thermostat:heat", False)
            with pytest.raises(peis.Refused, match="from 5 to 30"):
                zigbee.set("thermostat:param.target", 99)

            # The output expires only if the program goes on for seconds without a reading.
            outputs = zigbee.watch("thermostat:heat")
            assert outputs.next(120).kind == "set"
            zigbee.link("thermostat:in.celsius", "zigbee:living")
            while outputs.next(120).reason != "expired":
                pass
            assert thermostat.poll() is None
        finally:
            thermostat.kill()
            thermostat.wait()


def test_the_api_compiles_as_cpp_and_links_statically():
    static = "$(pkg-config --variable=libdir peis)/libpeis.a"
    subprocess.run([build("bindings/c/tests/api.c", "c++ -std=c++11 -x c++", static)], check=True)


def test_rust_log_shows_the_kernels_log_in_c(monkeypatch):
    program = build("tests/released/0.1/program.c")
    for setting, is_shown in [("", False), ("peis=debug", True)]:
        monkeypatch.setenv("RUST_LOG", setting)
        said = subprocess.run([program], check=True, capture_output=True, text=True).stderr
        assert ("joined the ecology" in said) == is_shown


def test_the_programs_of_the_first_release_run():
    subprocess.run([build("tests/released/0.1/program.c")], check=True)
    subprocess.run([sys.executable, ROOT / "tests/released/0.1/program.py"], check=True)


def test_the_example_is_clean_under_valgrind():
    with peis.Node("tester") as node:
        thermostat = subprocess.Popen([*VALGRIND, build("examples/thermostat.c")])
        try:
            node.set("thermostat:in.celsius", 5, wait=120, deadline=60)
            until(node, "thermostat:heat", True)
            node.set("thermostat:kernel.do-quit", True, deadline=60)
            assert thermostat.wait(120) == 0
        finally:
            thermostat.kill()


def test_the_tutorial_shows_the_examples_and_its_thermostats_work_in_the_home():
    tutorial = (ROOT / "docs/tutorial.md").read_text()
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", tutorial, re.DOTALL))
    for language, suffix in [("rust", "rs"), ("python", "py"), ("c", "c")]:
        assert blocks[language] in (ROOT / f"examples/thermostat.{suffix}").read_text()
    Path("thermostat.py").write_text(blocks["python"])
    Path(build("examples/thermostat.c")).rename("thermostat-c")
    shutil.copy(shutil.which("thermostat"), "thermostat-rust")
    with Path("ecology.toml").open("a") as file:
        file.write(blocks["toml"].replace("python3", sys.executable))

    init = subprocess.Popen(["peis", "init", "ecology.toml"])
    try:
        with peis.Node("tester") as node:
            for name in ["rust-thermostat", "python-thermostat", "c-thermostat"]:
                until(node, f"{name}:heat", False)
                node.link(f"{name}:in.celsius", "weather:outside")
                until(node, f"{name}:heat", True)
                node.set(f"{name}:param.target", 5)
                until(node, f"{name}:heat", False)
                ports = node.get(f"{name}:description").value
                assert [ports[it][0]["type"] for it in ("inputs", "outputs", "params")] == [
                    "f64",
                    "bool",
                    "f64",
                ]
    finally:
        init.terminate()
        init.wait()


def test_a_python_camera_and_a_c_fridge_deliver_the_drink():
    ecology = Path("ecology.toml").read_text()
    for name, command in [
        ("camera", [sys.executable, str(ROOT / "examples/camera.py")]),
        ("fridge", [build("examples/fridge.c")]),
    ]:
        assert f'builtin = "{name}"' in ecology
        ecology = ecology.replace(f'builtin = "{name}"', f"command = {command}")
    Path("ecology.toml").write_text(ecology)
    demo = ["peis", "demo", "--home", ".", "--seed", "1", "--speed", "5"]
    assert "Cheers" in subprocess.check_output(demo, text=True)
