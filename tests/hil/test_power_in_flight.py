"""Power from scenario keys: the metric, the gauge, the verdict, the console and the report."""

import pytest

from flatfleet.fsw.messages import BatteryReading
from flatfleet.hil import InputError, load_scenario, run
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.tables import rows
from flatfleet.hil.report.run_report import run_report

POWER = {"battery_wh": 40, "base_load_w": 18, "panel_cells_m2": [0.15, 0]}


def keeping(power=POWER, **settings):
    given = {"fleet.power": power, "metrics.power": {}} | settings
    return load_scenario("drag-keeping", given)


def test_steering_by_drag_costs_power():
    power = POWER | {"base_load_w": 5, "loads": {"panels": {"on_w": 2}}}
    stops = {"fleet.panel.initial_angle_deg": 0}
    held = run(keeping(power, **stops, **{"fleet.panel.max_angle_deg": 1e-3}), until_s=172_800)
    steered = run(keeping(power, **stops), until_s=172_800)
    assert steered.metrics["power.mean_solar_w"] < held.metrics["power.mean_solar_w"]
    assert steered.metrics["power.mean_load_w"] > held.metrics["power.mean_load_w"]
    assert steered.metrics["power.min_state_of_charge"] < held.metrics["power.min_state_of_charge"]


def test_an_empty_battery_is_a_concern():
    result = run(keeping(POWER | {"base_load_w": 60}), until_s=12_000)
    assert result.metrics["power.min_state_of_charge"] == 0
    assert any("battery_empty" in concern.detail for concern in result.concerns)


def test_the_metric_adds_no_tick():
    (part,) = (part for part in keeping().metrics if part.name == "power")
    assert part.rate.default_ns == 1200 * 10**9


@pytest.mark.parametrize("table", ["metrics.power", "sensors.battery_gauge"])
def test_what_reads_a_battery_needs_one(table):
    with pytest.raises(InputError, match="power table"):
        Run(load_scenario("drag-keeping", {table: {}}), Options())


def test_gauge_console_and_report_show_power_and_eclipse(tmp_path):
    path = tmp_path / "run.mcap"
    more = {"sensors.battery_gauge": {}, "record.truth_period_s": 600, "duration_s": 12_000}
    fly(Run(keeping(**more), Options(out=path)), None)
    recording = Recording(path)
    readings = list(rows(recording, BatteryReading.__name__))
    assert len(readings) > 20
    shown = ""
    for t_s in range(600, 6000, 1200):
        playback = Playback(recording, lambda: 0.0)
        playback.seek(t_s)
        console = Controls(playback)
        console.refresh()
        shown += "\n".join(line.plain for line in console.draw(100, 24))
    assert all(words in shown for words in ("battery", "-18.0 W eclipse", "sunlit"))
    page = run_report(recording)
    assert all(title in page for title in ("Battery", "Solar power", "Load, mean", "Eclipse"))
