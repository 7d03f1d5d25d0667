"""What a node needs of its process: a log, and a good end at exit, at TERM and after a fork."""

import atexit
import contextlib
import logging
import os
import signal
import sys
import threading
import time
import weakref

from . import _native
from .errors import Forked

# As a shell reports a process that TERM has ended.
_TERMINATED = 128 + signal.SIGTERM
# Seconds in which a further TERM is the same request, passed on by a wrapper such as `timeout`.
_REPEAT_WINDOW = 1.0
# Seconds that other threads get to end after TERM, once the main one has.
_THREAD_PATIENCE = 2.0

open_nodes: weakref.WeakSet[_native.Node] = weakref.WeakSet()
_log_thread: threading.Thread | None = None
_log_lock = threading.Lock()
_terminated_at: float | None = None


def prepare() -> None:
    """Called before each join, so that importing the package changes nothing."""
    global _log_thread
    with _log_lock:
        if _log_thread is None:
            lines = _native.LogLines()
            _log_thread = threading.Thread(target=_log, args=[lines], name="peis-log", daemon=True)
            _log_thread.start()
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _exit_at_term)


def _log(lines: _native.LogLines) -> None:
    for level, text in iter(lines.next, None):
        logging.getLogger("peis.kernel").log(level, "%s", text)


def _exit_at_term(*_: object) -> None:
    """By default TERM ends Python on the spot, with no `finally`, `with` or `atexit`."""
    global _terminated_at
    if _terminated_at is None:
        # No thread can start once the interpreter is ending, and then none is needed.
        with contextlib.suppress(RuntimeError):
            threading.Thread(target=_end_despite_threads, name="peis-term", daemon=True).start()
    elif time.monotonic() - _terminated_at < _REPEAT_WINDOW:
        return
    _terminated_at = time.monotonic()
    raise SystemExit(_TERMINATED)


def _end_despite_threads() -> None:
    """Python waits for its threads before it exits, but TERM must still end the process."""
    main = threading.main_thread()
    main.join()
    others = [
        thread for thread in threading.enumerate() if not thread.daemon and thread is not main
    ]
    if not others:
        return
    _leave_all()
    end = time.monotonic() + _THREAD_PATIENCE
    for thread in others:
        thread.join(max(0.0, end - time.monotonic()))
    if any(thread.is_alive() for thread in others):
        try:
            sys.stdout.flush()
        finally:
            os._exit(_TERMINATED)


def _leave_all() -> None:
    for node in list(open_nodes):
        with contextlib.suppress(Forked):
            node.leave().wait()


@atexit.register
def _finish() -> None:
    _leave_all()
    if _log_thread:
        _native.close_log()
        _log_thread.join(1)


def _start_afresh() -> None:
    """The child of a fork has no node yet, and none of the threads."""
    global _log_thread, _log_lock, _terminated_at
    _native.note_fork()
    _log_thread, _log_lock, _terminated_at = None, threading.Lock(), None
    if signal.getsignal(signal.SIGTERM) is _exit_at_term:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


os.register_at_fork(after_in_child=_start_afresh)
