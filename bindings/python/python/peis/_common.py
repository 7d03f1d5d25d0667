"""What the blocking and the asyncio node share: everything that never waits."""

import contextlib
import dataclasses
import json
import logging
import os
from typing import Any, Generic, TypedDict, TypeVar

from . import _native, _process
from .errors import Cycle, Invalid, TaskCancelled, TaskFailed

T = TypeVar("T")
log = logging.getLogger("peis")

# A schema's names for plain types, so that the configurator can match ports across languages.
_TYPE_NAMES: dict[object, str] = {float: "f64", int: "i64", str: "String"}


class JoinOptions(TypedDict, total=False):
    name: str
    ecology: str
    runtime_dir: str | os.PathLike[str]
    key_file: str | os.PathLike[str]
    device: str
    listen: str
    connect: str
    no_mdns: bool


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


class Input:
    """An input, which anyone can rewire. `node.watch(input)` gives its changes."""

    def __init__(self, node: _native.Node, name: str) -> None:
        self.key = f"in.{name}"
        self._changes = node.watch(self.key, False, True, None, None)
        self._tuple: _native.Tuple | None = None

    @property
    def tuple(self) -> _native.Tuple | None:
        """The latest tuple that has come; None while the source is absent or expired."""
        while True:
            try:
                event = self._changes.try_next()
            except (Cycle, Invalid):
                self._tuple = None
                continue
            if event is None:
                return self._tuple
            if event.address:
                self._tuple = event.tuple

    @property
    def value(self) -> Any:
        """That tuple's value, or None."""
        latest = self.tuple
        return latest.value if latest else None


class Output:
    """An output, which others can read but not write."""

    def __init__(self, node: _native.Node, name: str, ttl: float | None) -> None:
        self._node, self._name, self._ttl = node, name, ttl

    def set(self, value: Any, *, timestamp: float | None = None) -> None:
        """Publishes a value. It never waits."""
        self._node.set_and_wait(self._name, value, {"ttl": self._ttl, "timestamp": timestamp})

    def clear(self) -> None:
        """Removes the value, if there is one."""
        with contextlib.suppress(LookupError):
            self._node.delete(self._name, {}).wait()


class Param(Generic[T]):
    """A parameter, which anyone can set to a value of the same kind as its default."""

    def __init__(self, node: _native.Node, name: str, default: T) -> None:
        self._node, self._key, self._default = node, f"param.{name}", default

    @property
    def value(self) -> T:
        """What it is now."""
        try:
            value: T = self._node.get(self._key, None, False).wait().value
        except LookupError:
            return self._default
        return value


class Common:
    _joined: _native.Node

    def _adopt(self, node: _native.Node) -> None:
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

    def input(
        self, name: str, type: type | str, about: str = "", *, optional: bool = False
    ) -> Input:
        """Declares an input, which is read through the meta tuple `in.NAME`."""
        self._joined.input(name, _type_name(type), about, optional)
        return Input(self._joined, name)

    def output(
        self, name: str, type: type | str, about: str = "", *, ttl: float | None = None
    ) -> Output:
        """Declares the output `NAME`, whose values expire after `ttl` seconds."""
        self._joined.output(name, _type_name(type), about)
        return Output(self._joined, name, ttl)

    def param(self, name: str, default: T, unit: str = "", about: str = "") -> Param[T]:
        """Declares the parameter `param.NAME`."""
        self._joined.param(name, default, unit, about)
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


def _type_name(kind: type | str) -> str:
    return kind if isinstance(kind, str) else _TYPE_NAMES.get(kind, kind.__name__)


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
