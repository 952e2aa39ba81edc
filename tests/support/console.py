"""A small bench with a console attached to it, in one process."""

import contextlib
import os
import tempfile
import tomllib
from unittest import mock

from flatfleet.hil import InputError
from flatfleet.hil.console.host import ConsoleHost
from flatfleet.hil.console.live import LiveRun
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.console.sockets import FOLDER_VARIABLE, running_runs
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.operations.requests import StopRun
from flatfleet.hil.scenario.document import merge
from flatfleet.hil.scenario.loading import scenario_from_document

ODD_NAME = "[red]<b>=1+1"
ESCAPES = "\x1b]0;title\x07\x1b[2J\x9b\r\n"

BENCH = """\
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 60

[record]
truth_period_s = 1

[fleet]
mass_kg = 8
propellant_kg = 0.5
inertia_kg_m2 = [0.08, 0.11, 0.05]
valves = { thrust_n = 0.08, isp_s = 60, max_on_s = 3 }
wheels = { max_torque_n_m = 0.004, max_speed_rad_s = 600, spin_inertia_kg_m2 = 5e-5 }
panel = { area_m2 = 0.17, max_rate_deg_s = 30 }

[flight]
tick_s = 0.1
initial_mode = "WORK"

[modules.mode_manager]
modes = ["WORK", "REST"]
transitions = [
    { from = "WORK", to = "REST", at_s = 50 },
    { from = "SAFE", to = "WORK", on_request = true },
]

[metrics.distances]

[[requirements]]
name = "No close pass"
metric = "distances.min_m"
min = 100
"""


def bench_scenario(names=("sat1", "sat2"), **tables):
    """Spacecraft 500 m apart along the track."""
    first, *others = names
    orbit = {"position_m": [7e6, 0, 0], "velocity_m_s": [0, 7546.05, 0]}
    fleet = [{"name": first, **orbit}] + [
        {"name": name, "offset": {"from": first, "position_m": [0, 500 * number, 0]}}
        for number, name in enumerate(others, start=1)
    ]
    document = merge(tomllib.loads(BENCH) | {"spacecraft": fleet}, tables)
    return scenario_from_document(document, "bench", "bench")


@contextlib.contextmanager
def private_sockets():
    """A folder with a short name, as a socket's path has about 100 characters at most."""
    with (
        tempfile.TemporaryDirectory(prefix="ff", dir="/tmp") as folder,
        mock.patch.dict(os.environ, {FOLDER_VARIABLE: folder}),
    ):
        yield folder


@contextlib.contextmanager
def private_runs():
    """A run outlives its console, so one that a failed test started has to be stopped."""
    with private_sockets():
        try:
            yield
        finally:
            for run in running_runs():
                with contextlib.suppress(InputError), contextlib.closing(LiveRun(run.path)) as live:
                    live.ask(StopRun())


class Seat:
    """An operator at a lockstep run, with a wall clock that moves only when told to."""

    def __init__(self, run):
        self.run = run
        self.wall_s = 0.0
        self.path = running_runs()[0].path
        self.live = LiveRun(self.path, lambda: self.wall_s)
        self.controls = Controls(self.live, now_s=lambda: self.wall_s)

    def tick(self, count=1):
        for _ in range(count):
            self.wall_s += 0.25
            self.controls.refresh()
            self.run.advance(stop=lambda: True)
            self.controls.refresh()

    def fly_to(self, t_s):
        self.run.advance(round(t_s * 1e9))
        self.tick()

    def type(self, *keys):
        """Each is a key's name, or characters to type. One tick follows."""
        for key in keys:
            is_name = key in ("enter", "tab", "escape", "right", "down", "pagedown", "backspace")
            for press in [key] if is_name else key:
                self.controls.press(press)
        self.tick()

    def screen(self, width=160, height=50):
        lines = self.controls.draw(width, height) + self.controls.draw_dialog(width)
        return "\n".join(line.plain for line in lines)

    def events(self, name):
        return [event for event in self.run.journal.events if event.name == name]


@contextlib.contextmanager
def seated(scenario=None, **options):
    console_host = ConsoleHost(listen_period_s=0.0)
    with (
        private_sockets(),
        Run(scenario or bench_scenario(), Options(**options), [console_host]) as run,
    ):
        seat = Seat(run)
        with contextlib.closing(seat.live):
            seat.tick(2)
            yield seat
