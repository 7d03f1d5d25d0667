import subprocess
import sys
import textwrap

import peis
import pytest


@pytest.fixture(autouse=True)
def own_host(tmp_path, monkeypatch):
    monkeypatch.setenv("PEIS_RUNTIME_DIR", str(tmp_path / "run"))
    monkeypatch.setenv("PEIS_KEY_FILE", "none")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def node():
    with peis.Node("node") as joined:
        yield joined


@pytest.fixture
def other():
    with peis.Node("other") as joined:
        yield joined


@pytest.fixture
def start():
    started = []

    def run(*command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, **pipes))
        return started[-1]

    yield run
    for process in started:
        process.terminate()
        process.communicate()


@pytest.fixture
def python(start):
    return lambda code: start(sys.executable, "-uc", "import peis\n" + textwrap.dedent(code))
