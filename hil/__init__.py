"""The testbed: scenarios, runner, real-time loop, recording and command line.

The names in `__all__` are its public interface. They load on first use, to keep `--help` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flatfleet.drivers.rig import BenchFault
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.executive import ModuleError
    from flatfleet.hil.campaigns.running import campaign
    from flatfleet.hil.failure import FlightFailure
    from flatfleet.hil.flight import Flight
    from flatfleet.hil.loop.runner import run
    from flatfleet.hil.recording.arrays import read_table
    from flatfleet.hil.replaying.replayer import replay
    from flatfleet.hil.result import Result
    from flatfleet.hil.scenario.loading import load_scenario

_HOMES = {
    "BenchFault": "flatfleet.drivers.rig",
    "Flight": "flatfleet.hil.flight",
    "FlightFailure": "flatfleet.hil.failure",
    "InputError": "flatfleet.fsw.config.errors",
    "ModuleError": "flatfleet.fsw.executive",
    "Result": "flatfleet.hil.result",
    "campaign": "flatfleet.hil.campaigns.running",
    "load_scenario": "flatfleet.hil.scenario.loading",
    "read_table": "flatfleet.hil.recording.arrays",
    "replay": "flatfleet.hil.replaying.replayer",
    "run": "flatfleet.hil.loop.runner",
}

__all__ = [
    "BenchFault",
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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
