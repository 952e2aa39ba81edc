"""Spacecraft, clocks and a small loop for driving rigs in tests."""

import itertools
import time

from flatfleet.drivers.rig.contract import Order, Receipt
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.vehicle import Vehicle


def vehicle(name="sat1", **valves):
    return Vehicle.model_validate(
        {
            "name": name,
            "mass_kg": 5.0,
            "propellant_kg": 1.0,
            "inertia_kg_m2": (1.0, 1.0, 1.0),
            "valves": {"thrust_n": 0.1, "isp_s": 60.0, "latch": True, **valves},
            "wheels": {"max_torque_n_m": 0.01, "max_speed_rad_s": 600, "spin_inertia_kg_m2": 1e-4},
            "panel": {"area_m2": 0.1},
        }
    )


class VirtualTime:
    speed = None
    t_ns = 0

    def now_ns(self):
        return self.t_ns

    def to_host_ns(self, mission_ns):
        return mission_ns

    def to_mission_ns(self, host_ns):
        return host_ns


class WallTime:
    now_ns = staticmethod(time.monotonic_ns)

    def __init__(self, speed=1.0):
        self.speed = speed
        self.origin_ns = time.monotonic_ns()

    def to_host_ns(self, mission_ns):
        return self.origin_ns + round(mission_ns / self.speed)

    def to_mission_ns(self, host_ns):
        return round((host_ns - self.origin_ns) * self.speed)


class Loop:
    """Opens a rig, plays the loop's part, and keeps what comes back."""

    def __init__(self, rig, speed=None, start_s=0):
        self.rig, self.speed = rig, speed
        self.t_ns = round(start_s * 1e6) * 1000
        self.reports, self.receipts = [], {}
        self._ids = itertools.count(1)

    def __enter__(self):
        self.rig.open()
        self.time = VirtualTime() if self.speed is None else WallTime(self.speed)
        self.time.t_ns = self.t_ns
        self.rig.start(self.time, self.t_ns)
        return self

    def __exit__(self, *_):
        try:
            self.make_safe()
        finally:
            self.rig.close()

    def order(self, command, spacecraft="sat1", lead_s=0.05, window_s=0.1):
        start_ns = self.t_ns + round((lead_s + getattr(command, "delay_s", 0)) * 1e6) * 1000
        order = Order(
            next(self._ids), spacecraft, command, start_ns, start_ns + int(window_s * 1e9)
        )
        self.rig.submit(order)
        return order

    def wait(self, duration_s):
        self.time.t_ns = self.t_ns = self.t_ns + round(duration_s * 1e6) * 1000
        if self.speed is not None:
            self.rig.service(self.time.to_host_ns(self.t_ns))
        return self._keep(self.rig.collect(self.t_ns))

    def until(self, condition, patience_s=20):
        """For paced rigs on a loaded machine: wait as long as it takes, within reason."""
        for _ in range(round(patience_s / 0.02)):
            if condition():
                return
            self.wait(0.02 * (self.speed or 1))
        raise AssertionError("it never happened")

    def outcome(self, order):
        self.until(lambda: order.id in self.receipts)
        return self.receipts[order.id].outcome

    def make_safe(self):
        return self._keep(self.rig.make_safe())

    def messages(self, kind):
        return [report.message for report in self.reports if isinstance(report.message, kind)]

    def events(self):
        return [event.name for event in self.messages(Event)]

    def edges(self):
        return [(edge.t_ns / 1e9, edge.valve, edge.open) for edge in self.messages(ValveEdge)]

    def _keep(self, news):
        for item in news:
            if isinstance(item, Receipt):
                assert item.id not in self.receipts, "an order has one receipt"
                self.receipts[item.id] = item
            else:
                self.reports.append(item)
        return news
