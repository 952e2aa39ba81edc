"""The testbed: scenarios, the loop, recordings, tests, the console and the command line."""

from typing import TYPE_CHECKING

from flatfleet.fsw.lazy import on_first_use

__all__ = [
    "BenchFault",
    "Concern",
    "Flight",
    "FlightFailure",
    "InputError",
    "ModuleError",
    "Result",
    "campaign",
    "load_scenario",
    "read_table",
    "replay",
    "run",
]

if TYPE_CHECKING:
    from flatfleet.drivers.rig.contract import BenchFault
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.executive import ModuleError
    from flatfleet.hil.campaigns.running import campaign
    from flatfleet.hil.failure import FlightFailure
    from flatfleet.hil.flight import Flight
    from flatfleet.hil.loop.runner import run
    from flatfleet.hil.recording.arrays import read_table
    from flatfleet.hil.replaying.replayer import replay
    from flatfleet.hil.result import Concern, Result
    from flatfleet.hil.scenario.loading import load_scenario
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "BenchFault": "drivers.rig.contract",
            "Concern": "hil.result",
            "Flight": "hil.flight",
            "FlightFailure": "hil.failure",
            "InputError": "fsw.config.errors",
            "ModuleError": "fsw.executive",
            "Result": "hil.result",
            "campaign": "hil.campaigns.running",
            "load_scenario": "hil.scenario.loading",
            "read_table": "hil.recording.arrays",
            "replay": "hil.replaying.replayer",
            "run": "hil.loop.runner",
        },
    )
