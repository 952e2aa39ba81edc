"""What the host and the firmware do when the link between them misbehaves."""

import pytest

from flatfleet.drivers.bench.building import BUILT_IN, build_rig
from flatfleet.drivers.rig import contract as faults
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.latch import LatchEdge, SetLatch
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse
from flatfleet.fsw.devices.wheels import WheelsDriven, WheelTorques
from support.lossy import audit, spans_of, watched_rig
from support.rigs import Loop, vehicle

LINKS = ("serial", "can")


def lockstep(bench, seed=0):
    fleet = [vehicle("sat1"), vehicle("sat2")]
    return Loop(build_rig(bench, fleet, speed=None, arm=False, seed=seed))


@pytest.mark.parametrize("kind", LINKS)
@pytest.mark.parametrize("count", [600, pytest.param(5000, marks=pytest.mark.slow)])
def test_a_bad_link_never_fires_twice_or_late_and_loses_no_impulse(kind, count):
    counts = audit(kind, count)
    assert counts["outcomes"]["confirmed"] > 0.8 * count
    assert len(counts["outcomes"]) > 1
    assert min(counts["retries"], counts["bad_frames"]) > count / 100


@pytest.mark.parametrize("bench", BUILT_IN)
def test_a_cut_link_trips_the_watchdog_and_recovers(bench):
    with lockstep(bench) as loop:
        for command in (SetLatch(True), ValvePulse(1, 10), WheelTorques((0.001, 0, 0))):
            loop.order(command)
        waiting = loop.order(ValvePulse(2, 1, delay_s=3))
        loop.order(ValvePulse(3, 3), "sat2")
        loop.wait(1)
        loop.rig.inject("sat1", faults.Disconnect())
        loop.wait(1)
        refused = loop.order(ValvePulse(4, 1))
        loop.rig.inject("sat1", faults.Disconnect(), active=False)
        loop.wait(0.5)
        later = loop.order(ValvePulse(1, 0.1))
        loop.wait(2)
        closings = [(t_s, valve) for t_s, valve, is_open in loop.edges() if not is_open]
        assert sorted(closings) == [(1.5, 1), (2.65, 1), (3.05, 3)]
        assert loop.messages(LatchEdge)[-1] == LatchEdge(1_500_000_000, False)
        assert loop.messages(WheelsDriven)[-1] == WheelsDriven(1_500_000_000, (0, 0, 0))
        assert loop.events() == ["link_lost", "watchdog", "link_restored"]
        outcomes = [loop.outcome(order) for order in (waiting, refused, later)]
        assert outcomes == ["cancelled", "link_down", "confirmed"]


@pytest.mark.parametrize("bench", BUILT_IN)
def test_a_lasting_cut_is_a_bench_fault_and_everything_is_accounted_for(bench):
    with lockstep(bench) as loop:
        orders = [loop.order(ValvePulse(1, 20), name) for name in ("sat1", "sat2")]
        orders.append(loop.order(ValvePulse(2, 1, delay_s=9)))
        loop.wait(1)
        loop.rig.inject("sat1", faults.Disconnect())
        loop.wait(4.9)
        with pytest.raises(BenchFault, match=r"sat1.*no answer.* 5 s"):
            loop.wait(0.2)
    assert [t_s for t_s, _, is_open in sorted(loop.edges()) if not is_open] == pytest.approx(
        [1.5, 6.05], abs=0.11
    )
    assert len(loop.receipts) == len(orders)


@pytest.mark.parametrize("bench", BUILT_IN)
def test_a_reset_loses_what_was_waiting_and_the_board_works_again(bench):
    with lockstep(bench) as loop:
        loop.order(ValvePulse(1, 5))
        lost = loop.order(ValvePulse(2, 1, delay_s=2))
        loop.wait(1)
        loop.rig.inject("sat1", faults.BoardReset())
        loop.wait(0.1)
        loop.order(ValvePulse(1, 0.2))
        loop.wait(9)
    assert loop.edges() == [(0.05, 1, True), (1.0, 1, False), (1.15, 1, True), (1.35, 1, False)]
    assert (loop.outcome(lost), loop.events()) == ("reset", ["board_reset"])


@pytest.mark.parametrize("bench", BUILT_IN)
def test_a_delay_makes_a_pulse_late_but_whole_and_a_longer_one_expires_it(bench):
    with lockstep(bench) as loop:
        loop.rig.inject("sat1", faults.LinkDelay(0.08))
        late = loop.order(ValvePulse(1, 0.5))
        loop.wait(2)
        loop.rig.inject("sat1", faults.LinkDelay(0.2))
        stale = loop.order(ValvePulse(2, 0.5))
        loop.wait(2)
        assert [loop.outcome(late), loop.outcome(stale)] == ["confirmed", "expired"]
    assert loop.edges() == [(0.08, 1, True), (0.58, 1, False)]


@pytest.mark.parametrize("kind", LINKS)
def test_closing_the_valves_outlives_its_expiry(kind):
    with lockstep(kind) as loop:
        loop.order(ValvePulse(1, 10))
        loop.wait(1)
        loop.rig.inject("sat1", faults.Disconnect())
        closing = loop.order(CloseValves())
        loop.wait(0.3)
        loop.rig.inject("sat1", faults.Disconnect(), active=False)
        assert loop.outcome(closing) == "confirmed"
    assert 1.3 <= loop.edges()[1][0] < 1.35


@pytest.mark.parametrize("bench", BUILT_IN)
def test_faults_repeat_with_their_seed(bench):
    def fly(seed):
        with lockstep(bench, seed) as loop:
            loop.rig.inject("sat1", faults.LinkLoss(0.2))
            for _ in range(40):
                loop.order(ValvePulse(1, 0.01), lead_s=0)
                loop.wait(0.2)
        return loop.edges()

    assert fly(1) == fly(1) != fly(2)


@pytest.mark.parametrize("drift_ppm", [-5000, 80, 5000])
def test_the_host_follows_a_clock_through_drift_wrap_and_restart(drift_ppm):
    rig, edges = watched_rig("serial", drift_ppm=drift_ppm, restarts_clock=True)
    with Loop(rig) as loop:
        rig.inject("sat1", faults.LinkDelay(0.001, 0.002))
        orders = []
        for _ in range(2):  # The clock wraps at 30 s, and restarts at 50 s.
            loop.wait(10)
            for _ in range(8):
                orders.append(loop.order(ValvePulse(1, 0.1, delay_s=4)))
                loop.wait(5)
            assert rig.status()[0].drift_ppm == pytest.approx(drift_ppm, abs=40)
            rig.inject("sat1", faults.BoardReset())
    spans = spans_of((time_us, valve, is_open) for time_us, _, valve, is_open in edges)[1]
    asked_s = [order.start_ns / 1e9 for order in orders]
    assert [start_us / 1e6 for start_us, _ in spans] == pytest.approx(asked_s, abs=1.5e-3)


@pytest.mark.parametrize(
    ("spacecraft", "fault", "words"),
    [
        ("sat3", faults.Disconnect(), "no spacecraft 'sat3'"),
        ("sat1", faults.ValveStuck(5, True), "no valve 5"),
        ("sat1", faults.LinkLoss(1.5), "from 0 to 1"),
        ("sat1", faults.LinkDelay(float("nan")), "delay"),
    ],
)
def test_an_impossible_fault_is_refused_before_anything_opens(spacecraft, fault, words):
    with pytest.raises(InputError, match=words):
        lockstep("serial").rig.check_fault(spacecraft, fault)
