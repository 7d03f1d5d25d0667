"""The kernel's errors. Each is also an attribute of `peis`."""


class Error(Exception):
    """Anything that peis raises."""


class OwnerAbsent(Error, LookupError):
    """The owner is not in the ecology. A write was never sent."""


class NotFound(Error, LookupError):
    """The owner has no such tuple."""


class NoOwner(Error, LookupError):
    """No node has the key that a `*:key` pointer names."""


class Refused(Error):
    """The owner said no. Nothing was written."""


class Conflict(Error):
    """The write's condition did not hold. Nothing was written."""


class OutcomeUnknown(Error):
    """No answer came. The write may have landed, but cannot land after its deadline."""


class TimedOut(Error, TimeoutError):
    """A read or a wait got no answer in time."""


class Overloaded(Error):
    """The owner has reached its limit of subscriptions."""


class Cycle(Error):
    """Meta tuples point in a circle, or form too long a chain."""


class TaskFailed(Error):
    """A task did not end well, or its server left."""


class TaskCancelled(Error):
    """A task was cancelled."""


class NoSuchTask(Error, LookupError):
    """The node is present, but offers no such task."""


class Invalid(Error, ValueError):
    """A name, address, pattern, time or value is malformed."""


class Stopped(Error):
    """The node is no longer in the ecology."""


class Forked(Error):
    """The node was made before a fork, and belongs to the parent."""


class JoinError(Error):
    """The node could not join."""


class NameTaken(JoinError):
    """A live node has this name."""
