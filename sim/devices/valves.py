"""Thrust valves as built: their bias, misalignment, leaks and delays."""

import math
from types import MappingProxyType
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.valves import ValveEdge, Valves
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.quaternions import from_rotation_vector, rotate
from flatfleet.fsw.maths.vectors import Vec3, cross, vec3
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel
from flatfleet.sim.saved_values import is_like, require

_MAX_RANDOM_BIAS = 0.9
"""A drawn bias is cut at this part of the thrust, so that a valve never pulls."""


class TrueValves(Valves):
    """Valves as built. Each random error is drawn once for a run."""

    thrust_bias_n: float | tuple[float, ...] = 0.0
    thrust_bias_sigma_n: NonNegative = 0.0
    shared_bias: bool = False
    """One draw of the bias serves all the valves, as when it comes from the regulator."""
    misalignment_sigma_deg: Annotated[float, Field(ge=0, le=30)] = 0.0
    """About each of the two axes across the nozzle."""
    positions_m: tuple[Vec3, ...] | None = None
    """Each nozzle's true place from the centre of mass, in body axes; else it is as designed."""
    offset_sigma_m: NonNegative = 0.0
    leak_kg_s: NonNegative | tuple[NonNegative, ...] = 0.0
    """What each valve passes while it is shut."""

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        self._check_lists("thrust_bias_n", "positions_m", "leak_kg_s")
        leak, open_kg_s = self.leak_kg_s, self.thrust_n / self.exhaust_speed_m_s
        if (max(leak) if isinstance(leak, tuple) else leak) >= open_kg_s > 0:
            raise ValueError(f"leak_kg_s must be less than an open valve's {open_kg_s:.3g} kg/s")
        bias = self.thrust_bias_n
        if self.thrust_n + (min(bias) if isinstance(bias, tuple) else bias) < 0:
            raise ValueError("thrust_bias_n makes the thrust negative")
        return self


class ValveModel(DeviceModel):
    """Valves are numbered from 1."""

    role = "valves"
    built_keys = MappingProxyType({"valves": (TrueValves | None, None)})
    report = ValveEdge
    kernel_state = ("valves", "ramping")

    def fit(self, craft: Vehicle) -> None:
        self._energised_ns: dict[int, int] = {}
        valves = craft.design_of("valves", TrueValves)
        self._each = valves.each if valves else ()
        if valves:
            self._fit_nozzles(valves, self.body.stream(self.role))

    def _fit_nozzles(self, valves: TrueValves, stream: np.random.Generator) -> None:
        raw, count = self.raw, len(valves.each)
        raw.valve_count, raw.valve_exhaust_speed = count, valves.exhaust_speed_m_s
        # Everything is always drawn, so that setting one error leaves the others as they were.
        draws = stream.standard_normal((count, 7))
        thrusts = valves.thrust_n + np.broadcast_to(valves.thrust_bias_n, count)
        bias = valves.thrust_bias_sigma_n * (draws[0, 0] if valves.shared_bias else draws[:, 0])
        thrusts += np.clip(bias, -_MAX_RANDOM_BIAS * thrusts, _MAX_RANDOM_BIAS * thrusts)
        tilts = math.radians(valves.misalignment_sigma_deg) * draws[:, 1:4]
        places = np.array(valves.positions_m or [valve.position_m for valve in valves.each])
        places += valves.offset_sigma_m * draws[:, 4:]
        for i, valve in enumerate(valves.each):
            tilt = from_rotation_vector(cross(valve.direction_body, vec3(tilts[i])))
            direction = rotate(tilt, valve.direction_body)
            raw.valves[i] = direction, cross(vec3(places[i]), direction), thrusts[i], 1.0
        raw.supply.thrust = raw.supply.flow = 1.0
        raw.ramps = [(valve.rise_s, valve.tail_off_s) for valve in valves.each]
        raw.has_ramps = any(valve.rise_s or valve.tail_off_s for valve in valves.each)
        leaks_kg_s = np.broadcast_to(valves.leak_kg_s, count)
        raw.standing_leak = (leaks_kg_s * valves.exhaust_speed_m_s).tolist()

    def apply(self, edge: ValveEdge) -> None:
        valve = self._each[self._slot(edge.valve)]
        if edge.open == (edge.valve in self._energised_ns):
            return
        if edge.open:
            self._energised_ns[edge.valve] = edge.t_ns
            t_ns = edge.t_ns + to_ns(valve.opening_delay_s)
        else:
            soonest_ns = self._energised_ns.pop(edge.valve) + to_ns(valve.min_pulse_s)
            t_ns = max(edge.t_ns, soonest_ns) + to_ns(valve.closing_delay_s)
        self.body.put(t_ns, lib.SET_VALVE, edge.valve - 1, 1 if edge.open else -1)

    def scale(self, valve: int, factor: float) -> None:
        """From now, the open valve gives `factor` times its thrust and flow."""
        self.raw.valves[self._slot(valve)].scale = factor
        lib.body_refresh_push(self.raw)

    def leak(self, valve: int, fraction: float) -> None:
        """From now, the shut valve passes `fraction` of its flow, unless the latch is closed."""
        self.raw.valves[self._slot(valve)].leak = fraction
        lib.body_refresh_push(self.raw)

    def save(self) -> dict[str, Any]:
        return {
            "energised": [list(entry) for entry in self._energised_ns.items()],
            "ramp_ends_ns": [ramp.end_ns for ramp in self.raw.ramps[0 : len(self._each)]],
        }

    def restore(self, saved: Any) -> None:
        raw = self.raw
        for change in raw.queue[raw.queue_first : raw.queue_end]:
            require(change.kind != lib.SET_VALVE or 0 <= change.value[0] < raw.valve_count, "queue")
        require(all(is_like(entry, [0, 0]) for entry in saved["energised"]), self.role)
        self._energised_ns = dict(saved["energised"])
        require(is_like(saved["ramp_ends_ns"], [0] * len(self._each)), self.role)
        for slot, end_ns in enumerate(saved["ramp_ends_ns"]):
            require(end_ns <= raw.t_ns + NS_PER_S, self.role)
            raw.ramps[slot].end_ns = end_ns

    def _slot(self, valve: int) -> int:
        if not 1 <= valve <= len(self._each):
            raise self.body.lacks(f"valve {valve}")
        return valve - 1
