"""One spacecraft in the kernel: building it, and queueing what its devices did."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.attitude import AttitudeImposed
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.own_actuator import ActuatorDriven
from flatfleet.fsw.devices.panel import PanelDriven
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.torquers import TorquersDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.constants import STANDARD_GRAVITY_M_S2, to_ns
from flatfleet.fsw.maths.orbits import lvlh_axes, lvlh_rate_gcrf_rad_s
from flatfleet.fsw.maths.quaternions import from_axes, from_rotation_vector, normalise, rotate
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, cross, norm, scale, vec3
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.effect import ForceTorque
from flatfleet.sim.forcing import Source, kernel_totals
from flatfleet.sim.noise import random_stream
from flatfleet.sim.settings import Spacecraft, TrueValves

_SET_WHEELS = lib.SET_WHEELS
_queue = lib.body_queue
_MAX_RANDOM_BIAS = 0.9
"""A drawn bias is cut at this part of the thrust, so that a valve never pulls."""


class Body:
    """Fills in the kernel's `Body`, and turns each actuation into its timed changes."""

    def __init__(self, raw: Any, craft: Spacecraft, orbit: tuple[Vec3, Vec3], seed: int) -> None:
        self.raw = raw
        self.craft = craft
        self._queue = ffi.new("Change[]", 16)
        self.sources: dict[str, Source] = {}
        self.energised_ns: dict[int, int] = {}
        raw.queue, raw.queue_size = self._queue, len(self._queue)
        raw.place.position, raw.place.velocity = orbit
        raw.dry_mass, raw.propellant = craft.mass_kg - craft.propellant_kg, craft.propellant_kg
        self._set_surface()
        self._set_attitude(orbit)
        self._set_inertia()
        if craft.valves:
            self._set_valves(craft.valves, random_stream(seed, craft.name, "valves"))
        if craft.thruster:
            raw.thruster_exhaust_speed = craft.thruster.isp_s * STANDARD_GRAVITY_M_S2
            self._noise = random_stream(seed, craft.name, "thruster")
        self._wheel_count = raw.wheel_count
        self._absent_wheels = (0.0,) * (lib.MAX_WHEELS - raw.wheel_count)
        self.report = bytearray(lib.REPORT_NUMBERS * ffi.sizeof("double"))
        self.report_layout = b"33fff43%dffff" % self._wheel_count
        """How the report's numbers fill the fields of a `BodyState`."""
        raw.report = self._report_numbers = ffi.from_buffer("double[]", self.report)

    def _set_surface(self) -> None:
        raw, craft = self.raw, self.craft
        raw.area, raw.pressure_centre = craft.area_m2, craft.centre_of_pressure_m
        raw.drag_coefficient, raw.reflectivity = craft.drag_coefficient, craft.reflectivity
        raw.shaped = bool(craft.box_m or craft.panel)
        if craft.box_m:
            x, y, z = craft.box_m
            raw.faces = y * z, z * x, x * y
        if craft.panel:
            raw.panel_area = craft.panel.area_m2
            raw.panel_rate = math.radians(craft.panel.max_rate_deg_s)
            raw.panel_angle = raw.panel_target = math.radians(craft.panel.initial_angle_deg)

    def _set_attitude(self, orbit: tuple[Vec3, Vec3]) -> None:
        raw, craft = self.raw, self.craft
        attitude = normalise(craft.attitude) if craft.attitude else from_axes(*lvlh_axes(*orbit))
        turning = ZERO if craft.attitude else (0.0, 0.0, norm(lvlh_rate_gcrf_rad_s(*orbit)))
        raw.motion.attitude = attitude[:3], attitude[3]
        raw.motion.rate = craft.rate_rad_s or turning
        if craft.is_dynamic:
            raw.pointing = lib.POINT_DYNAMIC
        else:
            given = craft.attitude or craft.rate_rad_s
            raw.pointing = lib.POINT_IMPOSED if given else lib.POINT_LVLH

    def _set_inertia(self) -> None:
        raw, wheels = self.raw, self.craft.wheels
        raw.inertia = self.craft.inertia
        free = np.array(self.craft.inertia)
        if wheels:
            raw.wheel_count, raw.wheel_axis = wheels.count, wheels.axes
            raw.wheel_inertia = wheels.spin_inertia_kg_m2
            raw.max_wheel_torque = wheels.max_torque_n_m
            raw.max_wheel_speed = wheels.max_speed_rad_s
            raw.wheel_scale = [1.0] * wheels.count
            raw.motion.wheel = wheels.initial_speeds_rad_s or ()
            free -= wheels.spin_inertia_kg_m2 * np.array(wheels.axes).T @ np.array(wheels.axes)
            if np.linalg.eigvalsh(free)[0] <= 0:
                raise InputError(
                    f"spacecraft.{self.craft.name}.wheels.spin_inertia_kg_m2: "
                    "too large for inertia_kg_m2, which includes the wheels"
                )
        raw.inverse_inertia = np.linalg.inv(free).tolist()

    def _set_valves(self, valves: TrueValves, stream: np.random.Generator) -> None:
        raw, count = self.raw, len(valves.each)
        raw.valve_count, raw.latch_open = count, not valves.latch
        raw.valve_exhaust_speed = valves.exhaust_speed_m_s
        # Everything is always drawn, so that setting one error leaves the others as they were.
        draws = stream.standard_normal((count, 7))
        thrusts = valves.thrust_n + np.broadcast_to(valves.thrust_bias_n, count)
        bias = valves.thrust_bias_sigma_n * (draws[0, 0] if valves.shared_bias else draws[:, 0])
        thrusts += np.clip(bias, -_MAX_RANDOM_BIAS * thrusts, _MAX_RANDOM_BIAS * thrusts)
        tilts = math.radians(valves.misalignment_sigma_deg) * draws[:, 1:4]
        places = np.array(valves.positions_m or ZERO) + valves.offset_sigma_m * draws[:, 4:]
        for i, valve in enumerate(valves.each):
            tilt = from_rotation_vector(cross(valve.direction_body, vec3(tilts[i])))
            direction = rotate(tilt, valve.direction_body)
            raw.valves[i] = direction, cross(vec3(places[i]), direction), thrusts[i], 1.0

    def valve(self, number: int) -> Any:
        if not 1 <= number <= self.raw.valve_count:
            raise self._lacks(f"valve {number}")
        return self.raw.valves[number - 1]

    def wheel_slot(self, number: int) -> int:
        if not 1 <= number <= self._wheel_count:
            raise self._lacks(f"wheel {number}")
        return number - 1

    def switch_valve(self, edge: ValveEdge) -> None:
        valves = self.craft.valves
        if valves is None or not 1 <= edge.valve <= 2 * valves.pairs:
            raise self._lacks(f"valve {edge.valve}")
        if edge.open == (edge.valve in self.energised_ns):
            return
        valve = valves.each[edge.valve - 1]
        if edge.open:
            self.energised_ns[edge.valve] = edge.t_ns
            t_ns = edge.t_ns + to_ns(valve.opening_delay_s)
        else:
            soonest_ns = self.energised_ns.pop(edge.valve) + to_ns(valve.min_pulse_s)
            t_ns = max(edge.t_ns, soonest_ns) + to_ns(valve.closing_delay_s)
        self.put(t_ns, lib.SET_VALVE, edge.valve - 1, 1 if edge.open else -1)

    def switch_latch(self, edge: LatchEdge) -> None:
        if self.craft.valves and self.craft.valves.latch:
            self.put(edge.t_ns, lib.SET_LATCH, edge.open)

    def drive_wheels(self, driven: WheelsDriven) -> None:
        if len(driven.torques_n_m) != self._wheel_count:
            raise self._lacks(f"set of {len(driven.torques_n_m)} wheels")
        a, b, c, d = driven.torques_n_m + self._absent_wheels
        self.put(driven.t_ns, _SET_WHEELS, a, b, c, d)

    def drive_panel(self, driven: PanelDriven) -> None:
        if self.craft.panel is None:
            raise self._lacks("panel")
        low, high = self.craft.panel.stops_rad
        self.put(driven.t_ns, lib.SET_PANEL, min(max(driven.angle_rad, low), high))

    def drive_thruster(self, driven: ThrusterDriven) -> None:
        thruster = self.craft.thruster
        if thruster is None:
            raise self._lacks("thruster")
        force, demand_n = driven.force_gcrf_n, norm(driven.force_gcrf_n)
        if demand_n > thruster.max_force_n:
            force, demand_n = scale(force, thruster.max_force_n / demand_n), thruster.max_force_n
        if thruster.noise_n and demand_n:
            force = add(
                force, scale(vec3(self._noise.standard_normal(3).tolist()), thruster.noise_n)
            )
        self.put(driven.t_ns, lib.SET_THRUSTER, *force, demand_n)

    def drive_torquers(self, driven: TorquersDriven) -> None:
        limit = self.craft.max_dipole_a_m2
        dipole = (min(max(axis, -limit), limit) for axis in driven.dipole_body_a_m2)
        self.put(driven.t_ns, lib.SET_DIPOLE, *dipole)

    def impose_attitude(self, imposed: AttitudeImposed) -> None:
        if self.craft.is_dynamic:
            raise self._lacks('ideal pointing: set pointing = "ideal" to impose an attitude')
        if not any(imposed.attitude):
            raise InputError(f"spacecraft.{self.craft.name}: the imposed attitude is all zeros")
        self.put(imposed.t_ns, lib.SET_ATTITUDE, *imposed.attitude)
        self.put(imposed.t_ns, lib.SET_SPIN, *imposed.rate_body_rad_s)

    def drive_actuator(self, driven: ActuatorDriven) -> None:
        if (source := self.sources.get(f"actuators.{driven.actuator}")) is None:
            raise self._lacks(f"actuator '{driven.actuator}'")
        source.report(driven.t_ns, driven.values)

    def add_source(
        self, key: str, period_s: float, act: Callable[[int, Values], ForceTorque], values: Values
    ) -> Source:
        """A force and torque that Python works out. `values` are its device's at the start."""
        if key in self.sources:
            raise InputError(f"spacecraft.{self.craft.name} already has {key}")
        self.sources[key] = Source(f"{self.craft.name}: {key}", period_s, act, values)
        self.raw.has_applied = True
        return self.sources[key]

    def due_ns(self) -> int:
        """When the next of its sources is to be evaluated."""
        return NEVER_NS if self.raw.landed else min(s.due_ns for s in self.sources.values())

    def evaluate_sources(self, due_ns: int, now_ns: int) -> None:
        """Their results hold from `due_ns`. If that is past, the kernel makes it good."""
        due = [source for source in self.sources.values() if source.due_ns == due_ns]
        if not due or self.raw.landed:
            return
        before = kernel_totals(self.sources.values())
        for source in due:
            source.evaluate(now_ns)
        for slot, total in enumerate(kernel_totals(self.sources.values())):
            if total != before[slot]:
                x, y, z = total
                self.put(due_ns, lib.SET_APPLIED, x, y, z, slot)

    def put(
        self, t_ns: int, kind: int, a: float, b: float = 0.0, c: float = 0.0, d: float = 0.0
    ) -> None:
        while status := _queue(self.raw, t_ns, kind, a, b, c, d):
            if status == lib.QUEUE_NOT_FINITE:
                raise InputError(f"spacecraft.{self.craft.name}: an actuation is not finite")
            longer = ffi.new("Change[]", 2 * len(self._queue))
            ffi.memmove(longer, self._queue, ffi.sizeof(self._queue))
            self.raw.queue, self.raw.queue_size, self._queue = longer, len(longer), longer

    def save_noise(self) -> str:
        """The thruster's random stream, as text because its numbers have 128 bits."""
        return json.dumps(self._noise.bit_generator.state) if self.craft.thruster else ""

    def restore_noise(self, saved: str) -> None:
        if self.craft.thruster:
            self._noise.bit_generator.state = json.loads(saved)

    def _lacks(self, what: str) -> InputError:
        return InputError(f"spacecraft.{self.craft.name} has no {what}")
