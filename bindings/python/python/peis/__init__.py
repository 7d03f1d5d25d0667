"""A brokerless tuplespace for robots, appliances and sensors.

    with peis.Node("thermostat") as node:
        node.set("target", 21.5)
        for event in node.watch("*:celsius"):
            print(event)

`peis.aio` has the same for asyncio.
"""

from . import aio
from ._blocking import Call, Lease, Node, Stream
from ._common import Peer
from ._native import Event, Job, Proposal, Tuple
from ._ports import Input, Output, Param
from ._values import Pointer, Raw
from .errors import (
    Conflict,
    Cycle,
    Error,
    Forked,
    Invalid,
    JoinError,
    NameTaken,
    NoOwner,
    NoSuchTask,
    NotFound,
    OutcomeUnknown,
    Overloaded,
    OwnerAbsent,
    Refused,
    Stopped,
    TaskCancelled,
    TaskFailed,
    TimedOut,
)

__all__ = [
    "Call", "Conflict", "Cycle", "Error", "Event", "Forked", "Input", "Invalid", "Job", "JoinError",
    "Lease", "NameTaken", "NoOwner", "NoSuchTask", "Node", "NotFound", "OutcomeUnknown", "Output",
    "Overloaded", "OwnerAbsent", "Param", "Peer", "Pointer", "Proposal", "Raw", "Refused", "Stopped",
    "Stream", "TaskCancelled", "TaskFailed", "TimedOut", "Tuple", "aio",
]  # fmt: skip
