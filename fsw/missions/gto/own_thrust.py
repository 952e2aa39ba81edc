"""What a flyer's own thrust has done, for its filter and its guidance."""

from collections.abc import Iterable

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, scale
from flatfleet.fsw.messages.control import ThrustCommanded
from flatfleet.fsw.vehicle import Vehicle


class OwnThrust:
    """Totals of this spacecraft's thrust, each period's taken as one impulse at its middle."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.mass_kg = vehicle.mass_kg
        self._exhaust_speed_m_s = vehicle.valves.exhaust_speed_m_s if vehicle.valves else None
        self._waiting: list[ThrustCommanded] = []
        self._t_ns = 0
        self._displacement_m = self._delta_v_m_s = ZERO

    def advance(self, t_ns: int, commanded: Iterable[ThrustCommanded]) -> tuple[Vec3, Vec3]:
        """The displacement and delta-v at `t_ns`."""
        self._waiting.extend(commanded)
        while self._waiting and (middle_ns := _middle_ns(self._waiting[0])) <= t_ns:
            period = self._waiting.pop(0)
            self._coast(middle_ns)
            kick = scale(period.impulse_gcrf_n_s, 1 / self.mass_kg)
            self._delta_v_m_s = add(self._delta_v_m_s, kick)
            if self._exhaust_speed_m_s:
                self.mass_kg -= period.flow_n_s / self._exhaust_speed_m_s
        self._coast(t_ns)
        return self._displacement_m, self._delta_v_m_s

    def _coast(self, t_ns: int) -> None:
        moved = scale(self._delta_v_m_s, (t_ns - self._t_ns) / NS_PER_S)
        self._displacement_m, self._t_ns = add(self._displacement_m, moved), t_ns


def _middle_ns(period: ThrustCommanded) -> int:
    return (period.start_ns + period.end_ns) // 2
