"""Scenarios that cost a fraction of a second, and a way to give them modules of a test's own."""

import subprocess
import textwrap
from pathlib import Path

from flatfleet.hil.user_code.c_module import INCLUDE_FOLDER

EXAMPLES = Path(__file__).parents[2] / "examples"

# One spacecraft with a latch, every common sensor and every monitor. It holds the orbit frame.
WATCHED = """
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 600

[environment]
integration = "fast"
gravity = { model = "EGM96", degree = 8, order = 8 }

[[spacecraft]]
name = "sat1"
mass_kg = 8
propellant_kg = 0.5
inertia_kg_m2 = [0.08, 0.11, 0.05]
max_dipole_a_m2 = 1
position_m = [-1099773.904, -5920195.502, 3204956.858]
velocity_m_s = [7224.447548, 31.960789, 2509.925373]
valves = { thrust_n = 0.08, isp_s = 60, opening_delay_s = 0.005, latch = true }
wheels = { count = 4, max_torque_n_m = 0.004, max_speed_rad_s = 600, spin_inertia_kg_m2 = 5e-5 }

[sensors]
gnss = { period_s = 10, position_sigma_m = 5, velocity_sigma_m_s = 0.02 }
mass_gauge = { period_s = 10, sigma_kg = 5e-5 }
star_tracker = { sigma_deg = 0.005 }
gyro = { sigma_deg_s = 0.002 }
wheel_tachometer = {}
magnetometer = { period_s = 10 }

[modules]
gnss_navigation = {}
attitude_filter = {}
orbit_pointing = {}
attitude_feedback = {}
wheel_allocation = {}
checkout = { actions = [] }
valve_monitor = {}
mass_monitor = { mass_sigma_kg = 5e-5 }
acceleration_monitor = { position_sigma_m = 5, velocity_sigma_m_s = 0.02 }
wheel_monitor = {}
sensor_monitor = { max_age_s = { gnss = 30, star_tracker = 5, gyro = 5 } }
fault_manager = {}
momentum_manager = { period_s = 10 }

[metrics]
propellant = {}
pointing = {}
"""

_PRELUDE = """
from collections.abc import Iterator

from flatfleet.fsw import *
from flatfleet.fsw.messages import *
"""


def watched(folder):
    path = folder / "watched.toml"
    path.write_text(WATCHED)
    return path


def pulses(valve, times_s, pulse_s):
    """Overrides that have `watched` fire one valve."""
    actions = [{"at_s": t_s, "valve": valve, "pulse_s": pulse_s} for t_s in times_s]
    return {"modules.checkout.actions": actions}


def python_module(folder, source, name="mine"):
    """Overrides that add the one module in `source` to a scenario."""
    path = folder / f"{name}.py"
    path.write_text(_PRELUDE + textwrap.dedent(source))
    return {f"modules.{name}.use": str(path)}


def compile_library(source, library):
    flags = ["-std=c11", "-O1", "-Wall", "-Wpedantic", "-Wshadow", "-Werror", "-ffp-contract=off"]
    command = ["cc", *flags, "-shared", "-fPIC", f"-I{INCLUDE_FOLDER}", "-x", "c", "-", "-lm"]
    subprocess.run([*command, "-o", library], input=source, text=True, check=True)
    return str(library)
