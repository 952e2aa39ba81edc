"""A small scenario with one part of each kind, all in one file of a user's."""

import textwrap
import uuid

SOURCE = """
from collections.abc import Iterator

from flatfleet.fsw import *
from flatfleet.fsw.messages import *
from flatfleet.hil import Measure, Metric
from flatfleet.sim import *


class Level(Reading, frozen=True):
    volts: float

class Push(Command, frozen=True):
    newtons: float

class Gain(Parameters):
    gain: float = 1.0

class Ramp(Sensor[Gain]):
    count = 0
    def read(self, t_ns, own, truth) -> Level | None:
        self.count += 1
        return Level(t_ns, self.parameters.gain * self.count + self.noise.scalar(1e-3))

class Follow(Module[Parameters]):
    def step(self, t_ns: int, level: Level) -> Iterator[Push]:
        yield Push(round(level.volts) / 100)

class Jet(Actuator[Gain]):
    safe_command = Push(0.0)
    limits = (0, 1)
    def act(self, t_ns, command, own, truth):
        force_n = self.parameters.gain * command.newtons
        return ForceTorque(force_gcrf_n=(force_n, 0, 0), flow_kg_s=force_n / 1000)

class Wander(Effect[Gain]):
    force_n = 0.0
    def act(self, t_ns, own, truth):
        self.force_n += self.noise.scalar(1e-3 * self.parameters.gain)
        return ForceTorque(force_gcrf_n=(0, 0, self.force_n))

class Tally(Metric[Gain]):
    names = ("volts", "impulse_n_s", "z_m")
    listens_to = (Level,)
    def prepare(self):
        self.values = dict.fromkeys(self.names, 0.0)
    def sample(self, t_ns, truth):
        self.values["impulse_n_s"] = 1000 * (1 - truth.state(0).propellant_kg)
        self.values["z_m"] = truth.state(0).position_m[2]
    def hear(self, t_ns, index, message, truth):
        self.values["volts"] += self.parameters.gain * message.volts
    def measures(self):
        return {name: Measure(value, 0.0) for name, value in self.values.items()}
"""

SCENARIO = """
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 10
flight = { command_lead_s = 0 }
sensors.ramp = { use = "FILE:Ramp" }
modules.follow = { use = "FILE:Follow" }
actuators.jet = { use = "FILE:Jet" }
effects.wander = { use = "FILE:Wander" }
metrics.tally = { use = "FILE:Tally" }

[[spacecraft]]
name = "sat1"
mass_kg = 10
propellant_kg = 1
elements = { semi_major_axis_m = 7e6 }
"""


def own_parts(folder, changes=""):
    """`changes` is Python that follows the classes. Each file has a name that no import has had."""
    code = folder / f"parts_{uuid.uuid4().hex}.py"
    code.write_text(SOURCE + textwrap.dedent(changes))
    scenario = folder / "mine.toml"
    scenario.write_text(SCENARIO.replace("FILE", code.name))
    return scenario


def code_of(scenario):
    return next(scenario.parent.glob("parts_*.py"))


def declare(folder, package, group, names):
    """What installing a package with these entry points leaves behind."""
    (record := folder / f"{package}-1.0.dist-info").mkdir()
    (record / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
    lines = "".join(f"{name} = {target}\n" for name, target in names.items())
    (record / "entry_points.txt").write_text(f"[{group}]\n{lines}")
