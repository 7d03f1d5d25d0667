"""What the blocking and the asyncio node share: everything that never waits."""

import dataclasses
import json
import logging
import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypedDict

from . import _native, _process
from ._ports import Input, Output, Param, PortType, T, name_and_schema
from .errors import TaskCancelled, TaskFailed

log = logging.getLogger("peis")


class JoinOptions(TypedDict, total=False):
    name: str
    ecology: str
    runtime_dir: str | os.PathLike[str]
    key_file: str | os.PathLike[str]
    device: str
    listen: str
    connect: str
    no_mdns: bool
    keep: str | Sequence[str]
    state_dir: str | os.PathLike[str]


class WriteOptions(TypedDict, total=False):
    ttl: float | None
    timestamp: float | None
    if_version: str | None
    if_absent: bool
    wait: float | None
    deadline: float | None
    follow: bool
    wait_for_readers: bool


@dataclasses.dataclass(frozen=True)
class Peer:
    """Another node of the ecology."""

    name: str
    host: str
    device: str
    pid: int


class Common:
    """The calls that are the same with and without asyncio."""

    _joined: _native.Node

    def _set_joined(self, node: _native.Node) -> None:
        self._joined = node
        _process.open_nodes.add(node)

    @property
    def name(self) -> str:
        """The node's name, which is its namespace."""
        return self._joined.name

    def peers(self) -> list[Peer]:
        """The other nodes that are present."""
        return [Peer(*fields) for fields in self._joined.peers()]

    def now(self) -> float:
        """The ecology's shared clock, in seconds since 1970. It can jump."""
        return self._joined.now()

    def has_listeners(self, key: str) -> bool:
        """Whether anyone subscribes to one of this node's keys."""
        return self._joined.has_listeners(key)

    def protect(self, keys: str) -> None:
        """Refuses others' writes to the keys that match, from now on."""
        self._joined.protect(keys)

    def describe(self, summary: str) -> None:
        """Says in a line what the component does."""
        self._joined.describe(summary)

    def input(self, name: str, type: PortType, about: str = "", *, optional: bool = False) -> Input:
        """Declares an input, which is read through the meta tuple `in.NAME`.

        `type` is a class such as `float`, a name such as "Pose", or a JSON Schema. A value of
        another type counts as absent, and the node's tuple `cause` says what came.
        """
        self._joined.input(name, name_and_schema(type), about, optional)
        return Input(self._joined, name)

    def output(
        self, name: str, type: PortType, about: str = "", *, ttl: float | None = None
    ) -> Output:
        """Declares the output `NAME`, whose values expire after `ttl` seconds."""
        self._joined.output(name, name_and_schema(type), about)
        return Output(self._joined, name, ttl)

    def param(
        self,
        name: str,
        default: T,
        unit: str = "",
        about: str = "",
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        choices: Iterable[T] | None = None,
        kind: Literal["setting", "action", "learned", "stop"] = "setting",
    ) -> Param[T]:
        """Declares the parameter `param.NAME`. A write outside its range or choices is refused.

        `kind` says what a supervisor keeps of it. Give "action" if writing it starts something,
        "learned" if the component's own writes are to be kept too, or "stop" for an emergency stop.

        Raises `Invalid` if the default is out of bounds, and `Refused` if a supervisor's setting is.
        """
        allowed = None if choices is None else list(choices)
        self._joined.param_kind(name, kind)
        self._joined.param(name, default, unit, about, (minimum, maximum), allowed)
        return Param(self._joined, name, default)

    def _subscribe(
        self, what: str | Input, every: bool, follow: bool, writer: str | None, mime: str | None
    ) -> _native.Stream:
        if isinstance(what, Input):
            what, follow = what.key, True
        return self._joined.watch(what, every, follow, writer, mime)


def join(options: dict[str, object]) -> "_native.Operation[_native.Node]":
    _process.prepare()
    return _native.join(options)


def read_state(task: str, text: str) -> tuple[bool, Any]:
    """Whether a call is done, and its result or else its progress."""
    state = json.loads(text)
    if state["state"] == "failed":
        raise TaskFailed(f"{task} failed: {state['cause']}")
    if state["state"] == "cancelled":
        raise TaskCancelled(f"{task} was cancelled")
    return state["state"] == "done", state.get("result", state.get("progress"))


def fail_job(job: _native.Job, error: Exception) -> None:
    """`TaskFailed` is a handler's way to say no; anything else is a fault, and is logged."""
    if not isinstance(error, TaskFailed):
        log.error("a task's handler failed", exc_info=error)
    job.fail(str(error) or type(error).__name__)
