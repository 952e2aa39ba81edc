"""What a console sees of a run, beyond an operator's controls."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from flatfleet.drivers.rig.contract import LinkStatus, Receipt
from flatfleet.fsw.messages.base import Message
from flatfleet.hil.loop.dispatch import Decision
from flatfleet.hil.loop.judge import Listener
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.pacer import Pacer
from flatfleet.hil.loop.timing import Timing
from flatfleet.hil.operations.controls import Controls
from flatfleet.hil.results.result import LoggedEvent, Result, Verdict


class _CommandLog(Protocol):
    @property
    def outcomes(self) -> Mapping[str, int]: ...

    @property
    def recent(self) -> Iterable[tuple[Decision, Receipt]]: ...

    @property
    def notable(self) -> Iterable[tuple[Decision, Receipt]]: ...


class _Judge(Protocol):
    def listen(self, topic: type[Message], listener: Listener) -> None: ...

    def verdicts_so_far(self) -> list[Verdict]: ...


class _Journal(Protocol):
    @property
    def events(self) -> Sequence[LoggedEvent]: ...


class _Bench(Protocol):
    def status(self) -> list[LinkStatus]: ...


class AttachedRun(Controls, Protocol):
    interrupted: bool
    """Set it to end the run at once."""
    wanted: bool
    """Set it to have a paced run take an extra tick now."""

    @property
    def options(self) -> Options: ...

    @property
    def pacer(self) -> Pacer | None: ...

    @property
    def timing(self) -> Timing: ...

    @property
    def dispatcher(self) -> _CommandLog: ...

    @property
    def judge(self) -> _Judge: ...

    @property
    def journal(self) -> _Journal: ...

    @property
    def bench(self) -> _Bench: ...

    @property
    def result(self) -> Result:
        """Once the run is closed."""
