"""One spacecraft's flight software, stepped through a recording."""

import heapq
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import Executive, Output
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Command, Crosslink, Event, Job, JobFailed, Message
from flatfleet.hil.loop.job_worker import solve
from flatfleet.hil.recording.encoding import encode_what_fits
from flatfleet.hil.recording.reader import Record
from flatfleet.hil.recording.records import Delivery
from flatfleet.hil.replaying.comparison import Comparer, Mismatch
from flatfleet.hil.replaying.older_estimates import OLDER_NOTE, drop_older_estimates
from flatfleet.hil.replaying.outcome import Difference, Replay
from flatfleet.hil.replaying.ticks import Exchange
from flatfleet.hil.scenario.assembly import topics_of
from flatfleet.hil.user_code.checks import shipped_messages

_ALWAYS_RECORDED = (Command, Crosslink, Job, Event)


class Scope(NamedTuple):
    """What is compared."""

    has_telemetry: bool
    commands_only: bool
    planners: bool


class Decoder:
    def __init__(self, topics: Mapping[str, type[Message]]) -> None:
        self.topics = topics
        self._decoders = {name: msgspec.json.Decoder(topic) for name, topic in topics.items()}

    def decode(self, record: Record) -> Message | None:
        """None for a class that no module takes or gives."""
        name = record.channel.type_name
        try:
            return self._decoders[name].decode(record.data) if name in self._decoders else None
        except msgspec.MsgspecError as error:
            if "got `null`" not in str(error):
                raise InputError(f"the recorded {name} does not fit its class: {error}") from None
        # It held NaN, which is stored as null. The executive drops it whatever else it held.
        topic: Any = self.topics[name]
        stand_in: Message = topic(**dict.fromkeys(topic.__struct_fields__, math.nan))
        return stand_in


class ReplayedSoftware:
    def __init__(
        self, name: str, executive: Executive, scope: Scope, comparer: Comparer, totals: Replay
    ) -> None:
        self.name = name
        self.executive = executive
        self.next_ns = 0
        self.stepped_ns = 0
        self.decoder = Decoder({topic.__name__: topic for topic in topics_of(executive.slots)})
        self._scope, self._comparer, self._totals = scope, comparer, totals
        self._jobs: list[tuple[int, int, str, Job]] = []
        self._order = itertools.count()
        self._results = {t.__name__ for slot in executive.slots for t in slot.wiring.job_results}
        known = shipped_messages() | dict(self.decoder.topics)
        self._commands = {name for name, topic in known.items() if issubclass(topic, Command)}

    def expect(self, due_ns: int, source: str, job: Job) -> None:
        if self._scope.planners:
            heapq.heappush(self._jobs, (due_ns, next(self._order), source, job))

    def step(
        self, t_ns: int, exchange: Exchange, sent: Mapping[int, tuple[int, Message | None]]
    ) -> Difference | None:
        """`sent` has the crosslink's messages by serial number. Raises `ModuleError`."""
        if self._jobs and (difference := self._check_jobs(t_ns, exchange.inputs)):
            return difference
        inputs: list[Message | None] = []
        for record in exchange.inputs:
            if record.channel.type_name == Delivery.__name__:
                inputs += [sent[serial][1] for serial in record.fields()["serials"]]
            else:
                inputs.append(self.decoder.decode(record))
        outputs = self.executive.step(t_ns, [message for message in inputs if message is not None])
        self.stepped_ns, self.next_ns = t_ns, self.executive.next_tick_ns(t_ns)
        for source, message in outputs:
            if isinstance(message, Job):
                self.expect(t_ns + to_ns(message.duration_s), source, message)
        return self._check_outputs(t_ns, exchange.outputs, outputs)

    def _check_jobs(self, t_ns: int, inputs: list[Record]) -> Difference | None:
        due = []
        while self._jobs and self._jobs[0][0] <= t_ns:
            due.append(heapq.heappop(self._jobs))
        results = [record for record in inputs if record.channel.type_name in self._results]
        for (_, _, source, job), record in zip(due, results[-len(due) :], strict=False):
            name = record.channel.type_name
            if name == JobFailed.__name__:
                continue  # What made it late or fail need not happen again.
            outcome = solve(job)
            self._totals.jobs += 1
            if type(outcome).__name__ != name:
                mismatch: Mismatch | None = Mismatch("", "a result", outcome)
            else:
                mismatch = self._comparer.compare(name, record.data, encode_what_fits(outcome))
            if mismatch:
                return Difference(t_ns / NS_PER_S, self.name, source, name, *mismatch)
        return None

    def _check_outputs(
        self, t_ns: int, recorded: list[Record], outputs: list[Output]
    ) -> Difference | None:
        scope, totals, place = self._scope, self._totals, (t_ns / NS_PER_S, self.name)
        if scope.commands_only:
            recorded = [r for r in recorded if r.channel.type_name in self._commands]
            outputs = [output for output in outputs if isinstance(output[1], Command)]
        elif not scope.has_telemetry:
            outputs = [output for output in outputs if isinstance(output[1], _ALWAYS_RECORDED)]
        if comparable := drop_older_estimates(recorded, outputs):
            recorded, outputs = comparable
            totals.notes += [] if OLDER_NOTE in totals.notes else [OLDER_NOTE]
        for position, (record, (source, message)) in enumerate(
            zip(recorded, outputs, strict=False)
        ):
            name = type(message).__name__
            is_same_source = scope.commands_only or source == record.channel.source
            if name != record.channel.type_name or not is_same_source:
                return Difference(*place, *_odd_one(recorded[position:], outputs[position:]))
            if mismatch := self._comparer.compare(name, record.data, encode_what_fits(message)):
                return Difference(*place, source, name, *mismatch)
            totals.messages += 1
            totals.commands += name in self._commands
        if len(recorded) == len(outputs):
            return None
        common = min(len(recorded), len(outputs))
        return Difference(*place, *_odd_one(recorded[common:], outputs[common:]))


def _odd_one(recorded: list[Record], outputs: list[Output]) -> tuple[str, str, str, str, str]:
    """Of two lists that begin differently, the message that is missing or is new."""
    old = [(record.channel.source, record.channel.type_name) for record in recorded]
    new = [(source, type(message).__name__) for source, message in outputs]
    if old and old.count(old[0]) > new.count(old[0]):
        return *old[0], "", recorded[0].data.decode(errors="replace"), "nothing"
    before = "later in the tick" if old.count(new[0]) >= new.count(new[0]) else "nothing"
    return *new[0], "", before, encode_what_fits(outputs[0][1]).decode()
