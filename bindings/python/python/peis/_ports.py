"""A component's inputs, outputs and parameters, and the ways to give a port's type."""

import contextlib
from collections.abc import Mapping
from typing import Any, Generic, TypeAlias, TypeVar

from . import _native
from .errors import Cycle, Invalid

T = TypeVar("T")
# A class, a type's name such as "Pose" or "Vec<Person>", or a JSON Schema.
PortType: TypeAlias = type | str | Mapping[str, Any]

# Rust's names for plain types, so that the configurator can match ports across languages.
_PLAIN_NAMES: dict[str, str] = {
    "float": "f64",
    "int": "i64",
    "str": "String",
    "bool": "bool",
    "list": "list",
    "dict": "dict",
}


def name_and_schema(port_type: PortType) -> tuple[str, dict[str, Any] | None]:
    """A type's name, and its JSON Schema unless that follows from the name."""
    if isinstance(port_type, str):
        return port_type, None
    if isinstance(port_type, Mapping):
        return str(port_type.get("title", "JSON")), dict(port_type)
    name = port_type.__name__
    if port_type.__module__ == "builtins" and name in _PLAIN_NAMES:
        return _PLAIN_NAMES[name], None
    # A program's own class may share its name with a message, yet have other fields.
    return name, {}


class Input:
    """An input, which anyone can rewire. `node.watch(input)` gives its changes."""

    def __init__(self, node: _native.Node, name: str) -> None:
        self.key = f"in.{name}"
        self._changes = node.watch(self.key, False, True, None, None)
        self._tuple: _native.Tuple | None = None

    @property
    def tuple(self) -> _native.Tuple | None:
        """The latest tuple that has come; None while the source is absent, expired or mistyped."""
        while True:
            try:
                event = self._changes.try_next()
            except (Cycle, Invalid):
                self._tuple = None
                continue
            if event is None:
                return self._tuple
            if event.kind in ("set", "removed"):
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
    """A parameter, which anyone can set to a value of its default's kind, within its limits."""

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
