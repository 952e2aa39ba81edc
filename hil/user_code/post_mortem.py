"""Finds where a module or another part raised, for a debugger."""

import sysconfig
from pathlib import Path
from traceback import walk_tb
from types import FrameType, TracebackType

from flatfleet.fsw.module import Module
from flatfleet.hil.metrics.base import Metric
from flatfleet.sim import Actuator, Effect, Sensor

_PARTS = (Module, Sensor, Actuator, Effect, Metric)
_WRAPPERS = ("flatfleet.hil.user_code.", "flatfleet.hil.devices.")


def frames_of_part(error: BaseException | None) -> TracebackType | None:
    """The part's own frames in whatever led to `error`. None if no part raised.

    They end at its last call into a library, since that call is where the mistake is.
    """
    seen: set[int] = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if found := _from_part_on(error.__traceback__):
            return found
        error = error.__cause__ or error.__context__
    return None


def describe_in_part(error: BaseException) -> str:
    """One line, which ends with the place in the part that raised."""
    text = " ".join(f"{type(error).__name__}: {error}".split())
    for frame, line in list(walk_tb(_from_part_on(error.__traceback__)))[-1:]:
        text += f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return text


def _from_part_on(entry: TracebackType | None) -> TracebackType | None:
    while entry and not _is_part(entry.tb_frame):
        entry = entry.tb_next
    if entry is None:
        return None
    frames = list(walk_tb(entry))
    home = type(frames[0][0].f_locals["self"]).__module__
    while frames[1:] and frames[-1][0].f_globals.get("__name__") != home:
        if not _is_library(frames[-1][0]):
            break
        frames.pop()
    kept = None
    for frame, line in reversed(frames):
        kept = TracebackType(kept, frame, frame.f_lasti, line)
    return kept


def _is_part(frame: FrameType) -> bool:
    owner = frame.f_locals.get("self")
    return isinstance(owner, _PARTS) and not type(owner).__module__.startswith(_WRAPPERS)


def _is_library(frame: FrameType) -> bool:
    file = Path(frame.f_code.co_filename)
    return (
        str(frame.f_globals.get("__name__")).startswith("flatfleet.")
        or not file.is_file()
        or any(file.is_relative_to(sysconfig.get_path(k)) for k in ("stdlib", "purelib", "platlib"))
    )
