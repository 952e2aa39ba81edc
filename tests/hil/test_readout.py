"""Clocks, latency, mounting and blinding in the loop, and what is kept of them."""

import math

import numpy as np
import pytest

from flatfleet.fsw.maths.quaternions import rotate_back, turn_between
from flatfleet.hil import Flight, InputError, load_scenario, read_table, replay, run
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report.run_report import run_report
from support.console import bench_scenario, seated
from support.core import COAST, coast, table
from support.sensing import PAIR, fitted, read_at
from support.small_missions import compile_library

EVERYTHING = {
    "duration_s": 120,
    "requirements": [],
    "fleet.clock_offset_sigma_s": 0.01,
    "fleet.clock_drift_sigma_ppm": 2,
    "fleet.clock_white_noise_ppm": 0.01,
    "fleet.area_m2": 0.5,
    "environment.solar_pressure": True,
    "sensors.gnss.correlation_s": 600,
    "sensors.gnss.shared_fraction": 0.8,
    "sensors.gnss.latency_s": 2.5,
    "sensors.gnss.outage_s": 10,
    "sensors.gnss.outage_every_s": 30,
    "sensors.gyro.bias_instability_deg_h": 0.5,
    "sensors.gyro.bias_swing_deg_h": 10,
    "sensors.star_tracker.max_rate_deg_s": 1,
    "sensors.star_tracker.mounting_sigma_deg": 0.01,
    "sensors.second": {"use": "star_tracker", "sun_exclusion_deg": 35, "latency_s": 0.2},
    "sensors.sun_sensors": {"sigma": 0.01},
    "sensors.accelerometer": {"sigma_m_s2": 1e-9},
    "sensors.relative_gnss": {"position_sigma_m": 0.05, "correlation_s": 60},
}
READINGS = ("GnssFix", "GyroRate", "StarTrackerFix")
READINGS += ("RelativeGnssFix", "SpecificForce", "SunSensorOutputs")


def recorded(folder, topic, **tables):
    out = folder / f"{len(list(folder.iterdir()))}.mcap"
    run(coast(**tables), out=out)
    return table(out, topic)


def stamp_errors_us(rows):
    return [round(row["t_ns"] / 1e3 - row["t_s"] * 1e6, 3) for row in rows]


def test_each_spacecraft_stamps_by_its_own_clock(tmp_path):
    fleet = [PAIR[0], PAIR[1] | {"clock_offset_s": -0.01, "clock_drift_ppm": 2}]
    rows = recorded(tmp_path, "GyroRate", spacecraft=fleet, sensors={"gyro": {"period_s": 40}})
    assert stamp_errors_us(rows[::2]) == [0, 0, 0]
    assert stamp_errors_us(rows[1::2]) == [-10_000, -9920, -9840]


def test_gnss_corrects_the_clock_only_while_it_has_fixes(tmp_path):
    sensors = {"gyro": {"period_s": 10}, "gnss": {"period_s": 20, "corrects_clock": True}}
    loss = {"kind": "sensor_dropout", "sensor": "gnss", "at_s": 30, "duration_s": 40}
    fleet = {"clock_offset_s": 1, "clock_drift_ppm": 2}
    rows = recorded(tmp_path, "GyroRate", fleet=fleet, sensors=sensors, faults=[loss])
    assert stamp_errors_us(rows) == [0, 20, 0, 20, 40, 60, 80, 100, 0, 20]


def test_flight_software_is_not_told_of_its_clock():
    assert "clock" not in coast(fleet={"clock_drift_ppm": 2}).fleet[0].model_dump_json()
    with pytest.raises(InputError, match=r"fleet\.clock_drift_sigma_ppm: should be greater"):
        coast(fleet={"clock_drift_sigma_ppm": -2})


@pytest.mark.parametrize(("latency_s", "ticks"), [(0.1, 1), (1, 1), (2.5, 3)])
def test_a_late_reading_is_the_same_reading_at_a_later_tick(tmp_path, latency_s, ticks):
    keys = {"position_sigma_m": 5}
    prompt = recorded(tmp_path, "GnssFix", sensors={"gnss": keys})
    late = recorded(tmp_path, "GnssFix", sensors={"gnss": keys | {"latency_s": latency_s}})
    assert late == [row | {"t_s": row["t_s"] + ticks} for row in prompt[:-ticks]]


def test_a_mounting_error_turns_what_any_sensor_sees():
    def read(sensor, **keys):
        world, (model,) = fitted(sensor, keys, fleet={"rate_rad_s": [0.1, 0, 0]})
        return read_at(world, model, 1), world

    askew = {"mounting_error_deg": [0, 0, 90]}
    assert read("gyro", **askew)[0].rate_body_rad_s == pytest.approx((0, -0.1, 0))
    fix, world = read("star_tracker", **askew)
    own = world.state(0)
    assert turn_between(own.attitude, fix.attitude) == pytest.approx((0, 0, math.pi / 2))
    x, y, z = rotate_back(own.attitude, world.truth.magnetic_field_gcrf_t(0))
    assert read("magnetometer", **askew)[0].field_body_t == pytest.approx((y, -x, z))


def test_a_random_mounting_error_has_its_size_and_stays():
    fleet = [{"name": "sat1"}] + [PAIR[1] | {"name": f"sat{n}"} for n in range(2, 101)]
    world, trackers = fitted("star_tracker", {"mounting_sigma_deg": 0.1}, spacecraft=fleet)

    def errors_deg(t_s):
        fixes = [read_at(world, tracker, t_s, i).attitude for i, tracker in enumerate(trackers)]
        return np.degrees([turn_between(world.state(i).attitude, q) for i, q in enumerate(fixes)])

    first = errors_deg(0)
    assert first.std() == pytest.approx(0.1, rel=0.15)
    assert errors_deg(10) == pytest.approx(first, abs=1e-9)


@pytest.mark.parametrize(
    ("sensor", "topic", "column"),
    [
        ("sun_sensors", "SunSensorOutputs", "outputs.6"),
        ("accelerometer", "SpecificForce", "acceleration_body_m_s2.3"),
        ("relative_gnss", "RelativeGnssFix", "position_gcrf_m.3"),
    ],
)
def test_faults_act_on_the_new_readings(tmp_path, sensor, topic, column):
    tables = {"spacecraft": PAIR, "sensors": {sensor: {"spacecraft": ["sat2"]}}, "duration_s": 5}
    fault = {"sensor": sensor, "spacecraft": "sat2"}
    faults = [fault | {"kind": "sensor_bias", "offset": 0.5}]
    faults += [fault | {"kind": "sensor_dropout", "at_s": 3}]
    sound = [row[column] + 0.5 for row in recorded(tmp_path, topic, **tables)]
    faulty = [row[column] for row in recorded(tmp_path, topic, faults=faults, **tables)]
    assert faulty == pytest.approx(sound[:-2])


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("everything")
    with Flight("attitude-hold", EVERYTHING, out=folder / "run.mcap") as flight:
        flight.run_to(50.5)
        flight.save(folder / "saved")
        flight.finish()
    return folder, flight


def test_a_run_with_every_error_replays(flown):
    folder, flight = flown
    causes = {event.detail for event in flight.events("sensor_blinded")}
    assert causes >= {"star_tracker: rate", "gnss: outage"}
    assert replay(folder / "run.mcap").passed


def test_a_resumed_run_has_the_same_readings(flown):
    folder, flight = flown
    with Flight.resume(folder / "saved", out=folder / "resumed.mcap") as resumed:
        resumed.finish()
    assert resumed.events("sensor_blinded") == flight.events("sensor_blinded")
    for topic in READINGS:
        later = [row for row in table(folder / "run.mcap", topic) if row["t_s"] > 50.5]
        assert table(folder / "resumed.mcap", topic) == later != []


def test_extra_ticks_change_no_stamp_and_no_arrival(flown):
    folder, _ = flown
    out = folder / "finer.mcap"
    run(load_scenario("attitude-hold", EVERYTHING | {"record.truth_period_s": 0.7}), out=out)
    for topic in READINGS:
        first, second = (read_table(path, topic) for path in (folder / "run.mcap", out))
        assert all(np.array_equal(first[key], second[key]) for key in ("t_s", "t_ns"))


def two_trackers(faults=(), **second):
    """The first looks at the Earth once the orbit frame is held, and the second away from it."""
    tracker = {"sigma_deg": 0.005, "earth_exclusion_deg": 20}
    overrides = {
        "duration_s": 500,
        "spacecraft": [{"name": "sat1", "elements": {"semi_major_axis_m": 7e6}}],
        "fleet.attitude": None,
        "sensors.star_tracker": tracker | {"boresight": [-1, 0, 0]},
        "sensors.second": tracker | {"use": "star_tracker", "boresight": [1, 0, 0]} | second,
        "modules.sensor_monitor": {"max_age_s": {"star_tracker": 10}},
        "faults": list(faults),
    }
    return load_scenario("attitude-hold", overrides)


@pytest.mark.parametrize("second", [{}, {"latency_s": 2}])
def test_either_of_two_trackers_serves_the_filter_and_the_monitor(tmp_path, second):
    result = run(two_trackers(**second), out=tmp_path / "run.mcap")
    assert result.passed
    assert [(e.name, e.detail) for e in result.events if e.name != "mode"] == [
        ("sensor_blinded", "star_tracker: Earth")
    ]
    assert {row["sensor"] for row in table(tmp_path / "run.mcap", "StarTrackerFix")} == {"second"}


def test_the_monitor_finds_two_trackers_stale_when_both_are():
    result = run(two_trackers([{"kind": "sensor_dropout", "sensor": "second", "at_s": 100}]))
    assert [event.t_s for event in result.events if event.name == "sensor_stale"] == [110]


def test_the_console_shows_blinding_only_where_a_sensor_can_be_blinded():
    tracker = {"boresight": [-1, 0, 0], "earth_exclusion_deg": 0, "spacecraft": ["sat2"]}
    with seated(bench_scenario(sensors={"star_tracker": tracker})) as seat:
        seat.fly_to(1)
        assert "Earth (star" in seat.screen()
    with seated(bench_scenario(sensors={"star_tracker": {}})) as seat:
        assert "blinded" not in seat.screen()


def test_playback_and_the_report_show_blinding(flown):
    folder, flight = flown
    recording = Recording(folder / "run.mcap")
    events = [e for e in flight.events(spacecraft="sat1") if e.detail.startswith("star_tracker")]
    blinded_s, clear_s = (event.t_s for event in events)
    playback = Playback(recording, now_s=lambda: 0.0)
    controls = Controls(playback)
    for t_s, is_blind in ((blinded_s - 0.5, False), (blinded_s, True), (clear_s, False)):
        playback.seek(t_s)
        controls.refresh()
        row = next(line.plain for line in controls.draw(160, 50) if "▶1" in line.plain)
        assert ("rate (star_tracker)" in row) == is_blind
    report = run_report(recording)
    assert "Blinded sensors" in report
    assert f"1 \N{MULTIPLICATION SIGN}, blind {clear_s - blinded_s:g} s" in report


LISTENER = r"""
#include <stdio.h>
#include "flatfleet_module.h"
typedef struct { double outputs[16]; int64_t count; } Sun;
typedef struct { double acceleration_body_m_s2[3], span_s; } Force;
typedef struct { char reference[8]; double position_gcrf_m[3]; bool is_resolved; } Baseline;
typedef struct { char sensor[16]; } Stars;
typedef struct { char severity[8], name[8], detail[64]; } Note;
static const char *step(void *state, FfTick *tick) {
    const Sun *sun = ff_latest(tick, 0);
    const Force *force = ff_latest(tick, 1);
    const Baseline *baseline = ff_latest(tick, 2);
    const Stars *stars = ff_latest(tick, 3);
    Note note = {"info", "heard", ""};
    snprintf(note.detail, sizeof note.detail, "%d %g %s %d %s", (int)sun->count, force->span_s,
             baseline->reference, baseline->is_resolved, stars->sensor);
    FF_PUBLISH(tick, 0, note);
    return NULL;
}
const FfModule flatfleet_module = {
    .interface_version = FF_INTERFACE_VERSION,
    .inputs = (const FfPort[]){
        FF_INPUT("SunSensorOutputs", FF_REQUIRED, Sun, FF_LIST(Sun, outputs, count)),
        FF_INPUT("SpecificForce", FF_REQUIRED, Force, FF_FIELD(Force, acceleration_body_m_s2),
                 FF_FIELD(Force, span_s)),
        FF_INPUT("RelativeGnssFix", FF_REQUIRED, Baseline, FF_FIELD(Baseline, reference),
                 FF_FIELD(Baseline, position_gcrf_m), FF_FIELD(Baseline, is_resolved)),
        FF_INPUT("StarTrackerFix", FF_REQUIRED, Stars, FF_FIELD(Stars, sensor)), FF_END},
    .outputs = (const FfPort[]){
        FF_OUTPUT("Event", Note, FF_FIELD(Note, severity), FF_FIELD(Note, name),
                  FF_FIELD(Note, detail)), FF_END},
    .step = step,
};
"""


def test_a_module_in_c_takes_the_new_readings(tmp_path):
    sensors = {name: {} for name in ("sun_sensors", "accelerometer", "relative_gnss")}
    sensors |= {"star_tracker": {}, "aft": {"use": "star_tracker"}}
    modules = {"mine": {"use": compile_library(LISTENER, tmp_path / "listener.so")}}
    result = run(coast(spacecraft=PAIR, sensors=sensors, modules=modules, duration_s=2))
    heard = [(e.spacecraft, e.detail) for e in result.events if e.name == "heard"]
    assert heard == [("sat2", "6 1 sat1 1 aft")]


def test_your_own_sensor_is_late_askew_and_blinded_like_ours(tmp_path):
    (tmp_path / "shy_gyro.py").write_text(
        "from flatfleet.fsw import Parameters\n"
        "from flatfleet.fsw.messages import GyroRate\n"
        "from flatfleet.sim import Sensor\n"
        "class ShyGyro(Sensor[Parameters]):\n"
        "    blinded_by = ''\n"
        "    def read(self, t_ns, own, truth) -> GyroRate | None:\n"
        "        self.blinded_by = 'cold' if t_ns else ''\n"
        "        return None if t_ns else GyroRate(t_ns, own.rate_rad_s)\n"
    )
    (tmp_path / "own.toml").write_text(
        f"{COAST}rate_rad_s = [0.1, 0, 0]\nclock_offset_s = 1e-6\n[sensors.mine]\n"
        "use = 'shy_gyro:ShyGyro'\nlatency_s = 2\nmounting_error_deg = [0, 0, 90]\n"
    )
    result = run(tmp_path / "own.toml", out=tmp_path / "run.mcap")
    (row,) = table(tmp_path / "run.mcap", "GyroRate")
    assert (row["t_s"], row["t_ns"], row["rate_body_rad_s.2"]) == pytest.approx((2, 1000, -0.1))
    assert [(e.t_s, e.detail) for e in result.events if e.name != "mode"] == [(1, "mine: cold")]
