"""A new kind of device is one file in fsw/devices and one in sim/devices."""

import json
import subprocess
import sys

import pytest

DESIGN = """
from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.messages.base import Command

class VaneTorque(Command, frozen=True):
    torque_n_m: float

class VaneDriven(Actuation, frozen=True):
    torque_n_m: float

class VaneKind(DeviceKind):
    role = name = "vane"
    design_keys = {"max_vane_n_m": (NonNegative, 0.0)}
    commands, report, rest = (VaneTorque,), VaneDriven, VaneTorque(0.0)

    def __init__(self, airframe):
        limit = airframe.design_of("max_vane_n_m", float)
        self.count, self.limits = int(limit > 0), (-limit, limit)
"""
TRUTH = """
from flatfleet.fsw.devices.vane import VaneDriven
from flatfleet.sim import ForceTorque
from flatfleet.sim.devices.model import ForcingModel

class VaneModel(ForcingModel):
    role, report = "vane", VaneDriven
    built_keys = {"vane_efficiency": (float, 1.0)}

    def fit(self, craft):
        self.efficiency = craft.design_of("vane_efficiency", float)

    def act(self, t_ns, command, own, truth):
        return ForceTorque(torque_body_n_m=(0, 0, self.efficiency * command.torque_n_m))
"""
MODULE = """
from collections.abc import Iterator
from flatfleet.fsw import Module, Parameters
from flatfleet.fsw.devices.vane import VaneTorque

class Turn(Module[Parameters]):
    def step(self, t_ns: int) -> Iterator[VaneTorque]:
        assert not hasattr(self.context.vehicle, "vane_efficiency")
        yield VaneTorque(5.0)
"""
SCENARIO = """
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 10

[flight]
command_lead_s = 0.25

[[spacecraft]]
name = "sat1"
mass_kg = 10
inertia_kg_m2 = [2, 2, 2]
attitude = [0, 0, 0, 1]
elements = { semi_major_axis_m = 7e6 }
max_vane_n_m = 0.01
vane_efficiency = 0.5

[modules.turn]
use = "turn.py:Turn"
"""
FLY = """
import json
import flatfleet.fsw.devices, flatfleet.sim.devices
flatfleet.fsw.devices.__path__.append("more_fsw")
flatfleet.sim.devices.__path__.append("more_sim")
from flatfleet.hil import Flight

with Flight("vane.toml", out="recording") as flight:
    flight.run_to(4.5)
    flight.save("halfway")
    flight.run_to(8)
    state = flight.truth("sat1")
with Flight.resume("halfway", allow_code=True) as resumed:
    resumed.run_to(8)
    assert resumed.truth("sat1") == state
print(json.dumps(state.rate_rad_s))
"""


def test_a_kind_of_two_files_flies_from_a_scenario_and_resumes(tmp_path):
    files = {"more_fsw/vane.py": DESIGN, "more_sim/vane.py": TRUTH, "turn.py": MODULE}
    for name, text in (files | {"vane.toml": SCENARIO}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    flown = subprocess.run(
        [sys.executable, "-c", FLY], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert flown.returncode == 0, flown.stderr
    assert json.loads(flown.stdout) == pytest.approx([0, 0, 0.5 * 0.01 * (8 - 0.25) / 2])
