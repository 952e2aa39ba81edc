"""What a resumed run records first, so that a replay can begin where the run did."""

import json
from collections.abc import Callable, Sequence

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import Executive
from flatfleet.fsw.messages.base import Message
from flatfleet.hil.checkpoints.file import to_json
from flatfleet.hil.checkpoints.fingerprint import build_fingerprint
from flatfleet.hil.checkpoints.flying_again import flown_again
from flatfleet.hil.checkpoints.format_1 import Table, with_its_metric_periods
from flatfleet.hil.checkpoints.state import (
    PendingJobs,
    capture_flight_software,
    restore_flight_software,
)
from flatfleet.hil.operations.script import Input, ScriptedRun
from flatfleet.hil.recording.reader import Record
from flatfleet.hil.recording.records import FLEET, RESUMED
from flatfleet.hil.scenario.loading import Scenario


class FlightSoftwareState(Message, frozen=True):
    """Executives and jobs, and the operator's inputs before, as JSON. 0.1.0 had only the first."""

    captured: str
    build: str = ""
    inputs: str = "[]"


def record_start(run: ScriptedRun) -> None:
    captured = to_json(capture_flight_software(run))
    state = FlightSoftwareState(captured, build_fingerprint(), to_json(run.inputs))
    run.journal.add(run.t_ns, FLEET, RESUMED, state)
    in_flight = {serial: item for queue in run.radio.in_flight for _, serial, item in queue}
    for serial, message in sorted(in_flight.items()):
        run.journal.add(run.t_ns, FLEET, RESUMED, message, serial)


def begin_as_recorded(
    record: Record,
    scenario: Scenario,
    executives: Sequence[Executive],
    document: Table,
    load: Callable[[Table], Scenario],
) -> tuple[PendingJobs, bool]:
    """Put new executives in the state that the run began with. Raises `InputError`.

    `document` is the whole scenario. Returns their jobs, and whether it had to be flown again.
    """
    try:
        state = msgspec.json.decode(record.data, type=FlightSoftwareState)
        if is_foreign := state.build != build_fingerprint():
            inputs = msgspec.convert(json.loads(state.inputs), list[Input])
            document = document if state.build else with_its_metric_periods(document)
            with flown_again(load(document), inputs, record.t_ns) as run:
                captured = capture_flight_software(run)
        else:
            captured = json.loads(state.captured)
        return restore_flight_software(captured, scenario, executives), is_foreign
    except Exception as error:
        raise InputError(f"the state that it begins from cannot be restored: {error}") from error
