"""Asks the operating system and the interpreter for steady timing, and says what was granted."""

import contextlib
import ctypes
import gc
import os
import sys
import threading

_MCL_CURRENT = 1
_SWITCH_INTERVAL_S = 1e-4


def enter_real_time(undo: contextlib.ExitStack, priority: int, cpu: int | None) -> list[str]:
    """Set up the calling thread until `undo` closes. Returns a plain line on each setting."""
    # What exists now is never scanned again, and young garbage is collected in a tick's slack.
    gc.collect()
    gc.freeze()
    undo.callback(gc.unfreeze)
    if gc.isenabled():
        gc.disable()
        undo.callback(gc.enable)
    # Another thread that holds the interpreter must hand it over well inside a tick.
    undo.callback(sys.setswitchinterval, sys.getswitchinterval())
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    notes = [_raise_priority(undo, priority), _lock_memory(undo)] if priority else []
    return notes if cpu is None else [*notes, _pin(undo, cpu)]


def collect_young_garbage() -> None:
    """Bounded work: only objects made since the last collection are looked at."""
    if gc.get_count()[0] > 500:
        gc.collect(0)


def _raise_priority(undo: contextlib.ExitStack, priority: int) -> str:
    try:
        _schedule(undo, 0, priority)
    except (AttributeError, OSError):
        return "ordinary priority: real-time scheduling is not permitted (see `ulimit -r`)"
    # A thread that is starved while it holds the interpreter would starve the loop with it.
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and thread.native_id:
            with contextlib.suppress(OSError):
                _schedule(undo, thread.native_id, max(1, priority - 1))
    return f"real-time priority {priority}"


def _schedule(undo: contextlib.ExitStack, thread_id: int, priority: int) -> None:
    policy, parameter = os.sched_getscheduler(thread_id), os.sched_getparam(thread_id)
    os.sched_setscheduler(
        thread_id, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority)
    )

    def restore() -> None:
        with contextlib.suppress(ProcessLookupError):
            os.sched_setscheduler(thread_id, policy | os.SCHED_RESET_ON_FORK, parameter)

    undo.callback(restore)


def _lock_memory(undo: contextlib.ExitStack) -> str:
    libc = ctypes.CDLL(None)
    # Not future pages too: past the limit, every allocation would then fail.
    if not hasattr(libc, "mlockall") or libc.mlockall(_MCL_CURRENT):
        return "memory not locked: it is not permitted (see `ulimit -l`)"
    undo.callback(libc.munlockall)
    return "memory locked"


def _pin(undo: contextlib.ExitStack, cpu: int) -> str:
    try:
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {cpu})
    except (AttributeError, OSError, ValueError, OverflowError):
        return f"not pinned: CPU {cpu} is not available"
    undo.callback(os.sched_setaffinity, 0, before)
    return f"pinned to CPU {cpu}"
