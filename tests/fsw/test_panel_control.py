import math

import erfa
import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.actuators.panel_area import (
    angle_for_area_rad,
    area_range_m2,
    drag_area_m2,
    sun_area_m2,
)
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.control.panel_control import PanelControl, PanelControlParameters
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.sun_direction import sun_direction_gcrf
from flatfleet.fsw.maths.vectors import angle_between_rad
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AreaDemand, PanelStatus
from flatfleet.fsw.messages.readings import PanelReading
from flatfleet.fsw.module import Context
from support.drag import PANEL, cubesat
from support.worlds import craft, make_world


class Bench:
    """The module with a panel that reaches each command before the next step, unless jammed."""

    def __init__(self, period_s=600, panel=PANEL, **keys):
        context = Context((cubesat(panel=panel),), 0)
        self.control = PanelControl(parse_table(PanelControlParameters, keys), context)
        self.control.period_s = period_s
        self.t_ns, self.angle_rad, self.jammed, self.published = 0, math.radians(30), False, []

    def want(self, area_m2, steps=1):
        """Returns the angles commanded, in degrees."""
        demand, commanded_deg = AreaDemand(area_m2), []
        for _ in range(steps):
            reading = PanelReading(self.t_ns, self.angle_rad)
            for message in self.control.step(self.t_ns, reading, demand, None):
                self.published.append(message)
                if isinstance(message, PanelAngle):
                    commanded_deg.append(math.degrees(message.angle_rad))
                    self.angle_rad = self.angle_rad if self.jammed else message.angle_rad
            self.t_ns += to_ns(self.control.period_s)
        return commanded_deg

    @property
    def events(self):
        return [message.name for message in self.published if isinstance(message, Event)]

    @property
    def status(self):
        return [message for message in self.published if isinstance(message, PanelStatus)][-1]


@pytest.mark.parametrize("angle_deg", [0, 20, 90, 150, -35])
def test_the_area_is_the_one_that_truth_flies(angle_deg):
    panel = PANEL | {"min_angle_deg": -180, "max_angle_deg": 180, "initial_angle_deg": angle_deg}
    shape = {"area_m2": 0.01, "box_m": [0.1, 0.3, 0.2], "panel": panel}
    flown_m2 = make_world(craft(**shape)).state(0).area_m2
    assert drag_area_m2(cubesat(**shape)) == pytest.approx(flown_m2, abs=3e-3)


@given(
    st.integers(-180, 170),
    st.integers(10, 360),
    st.floats(0, 0.3),
    st.floats(0, math.tau),
    st.floats(0, 0.17),
)
def test_no_angle_between_the_stops_is_better(low_deg, span_deg, area_m2, sun_rad, sun_m2):
    high_deg = min(low_deg + span_deg, 180)
    stops = {"min_angle_deg": low_deg, "max_angle_deg": high_deg, "initial_angle_deg": low_deg}
    vehicle = cubesat(panel=PANEL | stops)
    suns = [(0.9 * math.cos(a), 0.9 * math.sin(a), 0.19**0.5) for a in (sun_rad, sun_rad - 0.2)]
    chosen_rad = angle_for_area_rad(vehicle, area_m2, 0.0, suns, sun_m2)
    assert low_deg - 1e-9 <= math.degrees(chosen_rad) <= high_deg + 1e-9

    grid_rad = np.radians(np.arange(low_deg, high_deg + 1))
    areas_m2 = np.array([drag_area_m2(vehicle, angle_rad) for angle_rad in grid_rad])
    lit_m2 = np.array([sun_area_m2(vehicle.panel, angle_rad, suns) for angle_rad in grid_rad])
    assert area_range_m2(vehicle) == pytest.approx((areas_m2.min(), areas_m2.max()))
    assert sun_area_m2(vehicle.panel, chosen_rad, suns) > min(sun_m2, lit_m2.max()) - 1e-8
    best_m2 = abs(areas_m2 - area_m2)[lit_m2 >= sun_m2].min(initial=math.inf)
    assert abs(drag_area_m2(vehicle, chosen_rad) - area_m2) < best_m2 + 1e-8


def test_of_two_angles_with_the_wanted_area_the_nearer_is_taken():
    vehicle = cubesat(panel=PANEL | {"max_angle_deg": 180})
    assert angle_for_area_rad(vehicle, 0.115, 2.0) == pytest.approx(math.radians(150))


@pytest.mark.parametrize("years", [0.0, 13.3, 24.7, 60.1])
def test_the_sun_is_where_erfa_has_it(years):
    earth = erfa.epv00(2451545.0, years * 365.25)[0]["p"]
    apart_rad = angle_between_rad(sun_direction_gcrf(years * 365.25 * 86400), tuple(-earth))
    assert math.degrees(apart_rad) < 0.02


def test_a_move_within_the_deadband_is_not_commanded():
    bench = Bench(deadband_deg=2)
    assert bench.want(0.03 + 0.17 * math.sin(math.radians(31.9))) == []
    assert bench.want(0.03 + 0.17 * math.sin(math.radians(32.1)), 5) == pytest.approx([32.1])


def test_commands_keep_to_the_rate_limit_and_the_stops():
    bench = Bench(period_s=10, panel=PANEL | {"max_angle_deg": 75}, max_rate_deg_s=2)
    assert bench.want(1.0, 6) == pytest.approx([50, 70, 75])
    assert bench.events == []


def test_the_measured_angle_and_not_the_command_is_reported():
    bench = Bench()
    bench.jammed = True
    assert bench.want(0.2, 2) == pytest.approx([90, 90])
    assert bench.status.area_m2 == pytest.approx(0.115)


def test_a_lost_command_is_repeated_without_blaming_the_panel():
    bench = Bench()
    bench.jammed = True
    bench.want(0.2)
    bench.jammed = False
    assert bench.want(0.2, 10) == pytest.approx([90])
    assert (bench.events, bench.status.area_m2) == ([], pytest.approx(0.2))


def test_a_stuck_panel_is_relaxed_tried_again_and_taken_back():
    bench = Bench(retry_s=12_000)
    bench.jammed = True
    assert bench.want(0.2, 10) == pytest.approx([90, 90, 90, 30])
    assert (bench.events, bench.status.stuck) == (["panel_stuck"], True)
    assert bench.want(0.2, 20) == pytest.approx([39, 39, 39, 30])
    bench.jammed = False
    assert bench.want(0.2, 25) == pytest.approx([39, 90])
    assert (bench.events, bench.status.stuck) == (["panel_stuck", "panel_freed"], False)


def test_a_panel_that_reads_stuck_just_past_its_stop_is_left_alone():
    bench = Bench()
    bench.jammed, bench.angle_rad = True, math.radians(90.1)
    assert bench.want(0.03, 10)[-1] == pytest.approx(90)
    assert bench.want(0.03, 10) == []


def test_at_a_fast_rate_a_panel_is_given_time_before_it_is_called_stuck():
    bench = Bench(period_s=1, stuck_after_s=30)
    bench.jammed = True
    bench.want(0.2, 30)
    assert bench.events == []
    bench.want(0.2, 3)
    assert bench.events == ["panel_stuck"]


def test_a_sun_limit_that_cannot_be_kept_is_reported_once():
    bench = Bench(min_sun_area_m2=0.05)
    bench.want(0.2, 3)
    assert bench.events == ["sun_area_short"]


def test_what_the_hardware_cannot_do_is_refused_by_name():
    with pytest.raises(InputError, match="sat1 has no panel"):
        Bench(panel=None)
    with pytest.raises(InputError, match="min_sun_area_m2"):
        Bench(min_sun_area_m2=0.18)
