"""Python values as media types and bytes, and back."""

import dataclasses
import io
import json
import sys
from typing import Any

from .errors import Invalid

JSON = "application/json"
ARRAY = "application/x-npy"
POINTER = "x-peis/metatuple"


@dataclasses.dataclass(frozen=True)
class Raw:
    """Bytes of a media type of your choice, such as `image/png`."""

    mime: str
    data: bytes


@dataclasses.dataclass(frozen=True)
class Pointer:
    """What a meta tuple holds: `owner:key`, or `*:key`."""

    target: str


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    raise TypeError(f"a {type(value).__name__} has no JSON form")


_to_json = json.JSONEncoder(
    allow_nan=False, ensure_ascii=False, separators=(",", ":"), default=_plain
).encode


def encode(value: Any) -> tuple[str, bytes]:
    if isinstance(value, Raw):
        return value.mime, bytes(value.data)
    if isinstance(value, Pointer):
        return POINTER, value.target.encode()
    if isinstance(value, (bytearray, memoryview)):
        return "application/octet-stream", bytes(value)
    try:
        numpy = sys.modules.get("numpy")
        if numpy and isinstance(value, numpy.ndarray):
            file = io.BytesIO()
            numpy.save(file, value, allow_pickle=False)
            return ARRAY, file.getvalue()
        return JSON, _to_json(value).encode()
    except (TypeError, ValueError, RecursionError) as cause:
        raise Invalid(f"the value cannot be written: {cause}") from None


def decode(mime: str, data: bytes) -> Any:
    try:
        if mime == JSON:
            return json.loads(data)
        if mime == POINTER:
            return Pointer(data.decode())
        if mime.startswith("text/"):
            return data.decode()
        if mime == ARRAY:
            import numpy.lib.format

            return numpy.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, RecursionError, MemoryError) as cause:
        raise Invalid(f"the value is not valid {mime}: {cause}") from None
    return Raw(mime, data)
