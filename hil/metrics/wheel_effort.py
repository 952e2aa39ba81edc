"""The integral of the size of the wheels' torque, from the changes in their true momentum."""

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class WheelEffort(Metric[Parameters]):
    """Sample it at the control period: torques that cancel between samples are not seen."""

    names = ("max_n_m_s",)

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._wheels = {i: vehicle.wheels for i, vehicle in enumerate(fleet) if vehicle.wheels}
        if not self._wheels:
            raise InputError("no spacecraft has wheels")
        self._momenta_n_m_s: dict[int, Array] = {}
        self._efforts_n_m_s = dict.fromkeys(self._wheels, 0.0)
        self._t_s = 0.0

    def sample(self, t_ns: int, truth: Truth) -> None:
        self._t_s = t_ns / NS_PER_S
        for index, wheels in self._wheels.items():
            state, axes = truth.state(index), np.array(wheels.axes)
            spins_rad_s = state.wheel_speeds_rad_s + axes @ state.rate_rad_s
            momentum = wheels.spin_inertia_kg_m2 * spins_rad_s @ axes
            change = momentum - self._momenta_n_m_s.get(index, momentum)
            self._efforts_n_m_s[index] += float(np.linalg.norm(change))
            self._momenta_n_m_s[index] = momentum

    def measures(self) -> dict[str, Measure]:
        return {"max_n_m_s": Measure(max(self._efforts_n_m_s.values()), self._t_s, "rising")}
