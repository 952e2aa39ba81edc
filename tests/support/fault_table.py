"""The faults of docs/faults.md, each as it strikes sat2 of `cluster` in its first burn."""

from typing import NamedTuple

AT_S = 100


class Row(NamedTuple):
    fault: dict
    noticed: str | None
    """The event that tells of it; None if it is absorbed, or passes unnoticed."""
    within_s: float
    response: str | None
    thrusts: bool
    """Whether sat2 goes on with its manoeuvre."""

    @property
    def name(self):
        return "-".join(str(self.fault[key]) for key in ("kind", "sensor") if key in self.fault)

    @property
    def table(self):
        place = {} if self.fault["kind"] in _FLEET_WIDE else {"spacecraft": "sat2"}
        return place | {"at_s": AT_S} | self.fault


_FLEET_WIDE = ("crosslink_partition", "late_planner")


def _fault(kind, **keys):
    return {"kind": kind, **keys}


def _of_sensor(kind, sensor, **keys):
    return _fault(f"sensor_{kind}", sensor=sensor, **keys)


ROWS = [
    Row(_fault("valve_stuck_open", valve=3), "valve_stuck_open", 10, "isolated", False),
    Row(_fault("valve_stuck_shut", valve=1), "valve_stuck_shut", 16, "degraded", True),
    Row(_fault("valve_leak", valve=3), "propellant_leak", 300, "isolated", False),
    Row(_fault("valve_weak", valve=1), "valve_weak", 70, "degraded", True),
    Row(_fault("wheel_dead", wheel=1), "wheel_dead", 200, "degraded", True),
    Row(_fault("wheel_saturated", wheel=1), "wheel_saturated", 4, "momentum_unloading", True),
    Row(_of_sensor("bias", "gnss", offset=200), "gnss_jump", 40, "filter_reopened", True),
    Row(_of_sensor("bias", "gyro", offset=0.002), None, 0, None, True),
    Row(_of_sensor("bias", "mass_gauge", offset=-0.002), "filter_reopened", 30, None, True),
    Row(_of_sensor("freeze", "gnss"), "sensor_frozen", 24, "degraded", True),
    Row(_of_sensor("freeze", "gyro"), "sensor_frozen", 24, "safe_mode", False),
    Row(_of_sensor("dropout", "gnss", duration_s=300), "sensor_stale", 70, "degraded", True),
    Row(_of_sensor("dropout", "star_tracker"), "sensor_stale", 70, "safe_mode", False),
    Row(_of_sensor("outlier", "gnss", offset=5000, probability=0.2), "gnss_jump", 1000, None, True),
    Row(_of_sensor("outlier", "star_tracker", offset=0.1), "star_tracker_outlier", 400, None, True),
    Row(_fault("crosslink_loss", duration_s=400), "member_silent", 100, "peer_silent", True),
    Row(
        _fault("crosslink_partition", group=["sat1"], duration_s=400),
        "member_silent",
        100,
        "peer_silent",
        True,
    ),
    Row(_fault("link_noise", probability=0.2), None, 0, None, True),
    Row(_fault("link_loss", probability=0.2), None, 0, None, True),
    Row(_fault("link_duplication", probability=0.2), None, 0, None, True),
    Row(_fault("link_delay", latency_s=0.1), None, 0, None, True),
    Row(_fault("link_disconnect", duration_s=3), "link_lost", 2, "watchdog", True),
    Row(_fault("board_reset"), "board_reset", 2, None, True),
    Row(_fault("late_planner", duration_s=600), "job_failed", 600, None, True),
]
