"""How each middleware is set up. Every choice follows its own documentation or benchmark tool."""

import json
import secrets
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from processes import Processes, wait_for_file

PROGRAMS = Path(__file__).parent / "peers/target/release"
HUB = "127.0.0.1:7447"

CYCLONE = """
<General>
  <Interfaces><NetworkInterface name="lo" multicast="true"/></Interfaces>
  <MaxMessageSize>65500B</MaxMessageSize><FragmentSize>62000B</FragmentSize>
</General>
<Internal><Watermarks><WhcHigh>500kB</WhcHigh></Watermarks></Internal>
"""

MOSQUITTO = """
listener 0 {socket}
allow_anonymous true
user root
max_queued_messages 0
log_type none
"""


class Stage:
    """One measurement's processes and scratch folder. The first process is the one to dial."""

    def __init__(self, processes: Processes, folder: Path, kind: str) -> None:
        self.processes, self.folder, self.kind = processes, folder, kind

    @property
    def is_empty(self) -> bool:
        return not self.processes.all


# The program and the environment of the next process.
SetUp = Callable[[Stage], tuple[str, dict[str, str]]]


def peis(stage: Stage) -> tuple[str, dict[str, str]]:
    return "peis", {"PEIS_RUNTIME_DIR": str(stage.folder), "PEIS_KEY_FILE": "none"}


def peis_quic(stage: Stage) -> tuple[str, dict[str, str]]:
    key = stage.folder / "key"
    if stage.is_empty:
        key.touch(0o600)
        key.write_text(f"peis-key-v1:{secrets.token_hex(32)}\n")
    place = {"PEIS_LISTEN": HUB} if stage.is_empty else {"PEIS_CONNECT": HUB}
    host = tempfile.mkdtemp(dir=stage.folder)
    return "peis", {
        "PEIS_RUNTIME_DIR": host,
        "PEIS_KEY_FILE": str(key),
        "PEIS_NO_MDNS": "1",
        **place,
    }


def unix(stage: Stage) -> tuple[str, dict[str, str]]:
    return "unix", {"SOCKET": str(stage.folder / "socket")}


def cyclone(_: Stage) -> tuple[str, dict[str, str]]:
    return "cyclone", {"CYCLONEDDS_URI": CYCLONE}


def mosquitto(stage: Stage) -> tuple[str, dict[str, str]]:
    socket, settings = stage.folder / "socket", stage.folder / "mosquitto.conf"
    if stage.is_empty:
        settings.write_text(MOSQUITTO.format(socket=socket))
        stage.processes.start(["mosquitto", "-c", str(settings)], {}, quiet=True)
        wait_for_file(socket)
    return "mosquitto", {"SOCKET": str(socket)}


def zenoh(
    protocol: str,
    sharing: dict[str, str] | None = None,
    low_latency: bool = False,
    router: bool = False,
) -> SetUp:
    """Its shared memory is on if there is `sharing`: variables that tell the program how to use it."""

    def set_up(stage: Stage) -> tuple[str, dict[str, str]]:
        hub, anywhere = [f"{protocol}/{HUB}"], [f"{protocol}/127.0.0.1:0"]
        config = {
            "mode": ("router" if stage.is_empty else "client") if router else "peer",
            "listen": {"endpoints": hub if stage.is_empty else [] if router else anywhere},
            "connect": {"endpoints": [] if stage.is_empty else hub},
            "scouting": {"multicast": {"enabled": False}},
            "transport": {
                "shared_memory": {"enabled": sharing is not None},
                "unicast": {"lowlatency": low_latency, "qos": {"enabled": not low_latency}},
                "link": {"tls": certificate(stage.folder) if protocol == "quic" else {}},
            },
        }
        return "zenoh-peer", {"ZENOH_JSON": json.dumps(config), **(sharing or {})}

    return set_up


def certificate(folder: Path) -> dict[str, str]:
    key, public = folder / "key.pem", folder / "certificate.pem"
    if not key.exists():
        request = (
            "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=bench"
            " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        )
        files = ["-keyout", str(key), "-out", str(public)]
        subprocess.run(request.split() + files, check=True, capture_output=True)
    return {
        "root_ca_certificate": str(public),
        "listen_certificate": str(public),
        "listen_private_key": str(key),
    }


MIDDLEWARES: dict[str, SetUp] = {
    "peis": peis,
    "peis-quic": peis_quic,
    "zenoh-tcp": zenoh("tcp"),
    "zenoh-tcp-lowlatency": zenoh("tcp", low_latency=True),
    "zenoh-quic": zenoh("quic"),
    "zenoh-quic-lowlatency": zenoh("quic", low_latency=True),
    "zenoh-shm": zenoh("tcp", sharing={"LOANS": "1"}),
    "zenoh-shm-copy": zenoh("tcp", sharing={}),
    "zenoh-shm-copy-out": zenoh("tcp", sharing={"COPIES_OUT": "1"}),
    "zenoh-router": zenoh("tcp", router=True),
    "cyclone": cyclone,
    "mosquitto": mosquitto,
    "unix-socket": unix,
}
