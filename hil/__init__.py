"""The testbed: scenarios, the loop, recordings, tests, the console and the command line."""

from typing import TYPE_CHECKING

from flatfleet.fsw.lazy import on_first_use

__all__ = [
    "BenchFault",
    "Concern",
    "Flight",
    "FlightFailure",
    "InputError",
    "Measure",
    "Metric",
    "ModuleError",
    "ModuleHarness",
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
    from flatfleet.hil.loop.runner import run
    from flatfleet.hil.metrics.base import Measure, Metric
    from flatfleet.hil.recording.arrays import read_table
    from flatfleet.hil.replaying.replayer import replay
    from flatfleet.hil.results.result import Concern, Result
    from flatfleet.hil.scenario.loading import load_scenario
    from flatfleet.hil.testing.failure import FlightFailure
    from flatfleet.hil.testing.flight import Flight
    from flatfleet.hil.testing.module_harness import ModuleHarness
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "BenchFault": "drivers.rig.contract",
            "Concern": "hil.results.result",
            "Flight": "hil.testing.flight",
            "FlightFailure": "hil.testing.failure",
            "InputError": "fsw.config.errors",
            "Measure": "hil.metrics.base",
            "Metric": "hil.metrics.base",
            "ModuleError": "fsw.executive",
            "ModuleHarness": "hil.testing.module_harness",
            "Result": "hil.results.result",
            "campaign": "hil.campaigns.running",
            "load_scenario": "hil.scenario.loading",
            "read_table": "hil.recording.arrays",
            "replay": "hil.replaying.replayer",
            "run": "hil.loop.runner",
        },
    )
