"""Boards on the wall clock: our own emulated benches, and bench files on `flatfleet emulate`."""

import json
import signal

import pytest

from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.conformance import StandIn
from flatfleet.drivers.doctor import host
from flatfleet.drivers.protocols.board.packets import Info
from flatfleet.drivers.rig.admission import Admission
from flatfleet.drivers.rig.contract import BenchFault, ValveStuck
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from support.bench_files import PATIENT, armed, serial, write_bench
from support.emulator import emulated, started, wait_for
from support.rigs import Loop, vehicle

LINKS = ("serial", "can")


@pytest.mark.parametrize("kind", LINKS)
def test_a_paced_emulated_bench_keeps_pulse_lengths_and_takes_faults(kind):
    with Loop(build_rig(kind, [vehicle()], speed=20, arm=False, seed=0), speed=20) as loop:
        order = loop.order(ValvePulse(1, 0.123456), lead_s=1, window_s=250)
        loop.until(lambda: len(loop.edges()) == 2)
        loop.rig.inject("sat1", ValveStuck(2, True))
        loop.until(lambda: len(loop.edges()) == 3)
    assert loop.edges()[1][0] - loop.edges()[0][0] == pytest.approx(0.123456, abs=1e-9)
    assert loop.edges()[2][1:] == (2, True)
    receipt = loop.receipts[order.id]
    assert receipt.outcome == "confirmed"
    assert receipt.sent_ns < receipt.acked_ns


def test_a_bench_mixes_two_nodes_on_a_bus_with_simulated_devices(tmp_path):
    with emulated(tmp_path, "can", "--node", 3, "--node", 200, "--drift-ppm", 3000) as board:
        one_valve = {"node": 3, "valves": [2], "outputs": [5]}
        others = [{"spacecraft": "sat2", "node": 200, "role": r} for r in ("valves", "wheels")]
        bench = write_bench(tmp_path, board.link, one_valve, *others, **PATIENT)
        with armed(bench, vehicle("sat1"), vehicle("sat2")) as loop:
            orders = [loop.order(ValvePulse(valve, 30), window_s=20) for valve in (1, 2)]
            orders.append(loop.order(ValvePulse(4, 30), "sat2", window_s=20))
            orders.append(loop.order(WheelTorques((0.001, 0, 0)), "sat2", window_s=20))
            assert {loop.outcome(order) for order in orders} == {"confirmed"}
            assert loop.outcome(loop.order(CloseValves())) == "confirmed"
            assert sorted(edge[1:] for edge in loop.edges() if not edge[2]) == [(1, 0), (2, 0)]
        wait_for(lambda: len(board.edges()) == 4)
        assert [edge[1:] for edge in board.edges()] == [
            (3, 5, 1),
            (200, 4, 1),
            (3, 5, 0),
            (200, 4, 0),
        ]


@pytest.mark.parametrize("kind", LINKS)
def test_the_host_comes_back_after_a_pulled_cable_and_after_a_reset(tmp_path, kind):
    with emulated(tmp_path, kind) as board:
        bench = write_bench(tmp_path, board.link, {}, watchdog_s=1, give_up_s=60)
        with armed(bench, vehicle()) as loop:
            loop.outcome(loop.order(ValvePulse(1, 30), window_s=20))
            board.process.send_signal(signal.SIGUSR1)
            loop.until(lambda: "link_lost" in loop.events() and len(board.edges()) == 2)
            assert len(loop.edges()) == 1, "nothing is assumed about a valve that cannot be read"
            assert loop.outcome(loop.order(ValvePulse(2, 1))) == "link_down"
            board.process.send_signal(signal.SIGUSR1)
            loop.until(lambda: "link_restored" in loop.events())
            open_s = [edges[1][0] - edges[0][0] for edges in (loop.edges(), board.edges())]
            assert open_s[0] == pytest.approx(open_s[1], abs=1e-5)

            board.process.send_signal(signal.SIGUSR2)
            loop.until(lambda: "board_reset" in loop.events())
            loop.until(
                lambda: loop.outcome(loop.order(ValvePulse(3, 0.01), window_s=20)) == "confirmed"
            )
            (status,) = loop.rig.status()
            assert (status.reconnects, status.resets, status.watchdog_trips) == (1, 1, 1)


def test_the_handshake_outlasts_a_board_that_starts_late_and_the_port_is_locked(tmp_path):
    with emulated(tmp_path, "serial", "--loss", 0.6, "--noise", 0.2) as board:
        bench = write_bench(tmp_path, board.link, {}, **PATIENT)
        with armed(bench, vehicle()), pytest.raises(BenchFault, match="another program has it"):
            armed(bench, vehicle()).rig.open()


def test_a_loop_back_plug_is_not_a_board(tmp_path):
    with StandIn(lambda data: data) as plug:
        bench = write_bench(tmp_path, serial(plug.port), {}, give_up_s=0.5)
        with pytest.raises(BenchFault, match="node 1 on link 'bus': no answer"):
            armed(bench, vehicle()).rig.open()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "protocol 2"),
        ({"valves": 3}, "valve 4 needs output 4"),
        ({"min_pulse_us": 20_000}, "shortest pulse is 0.02 s"),
        ({"max_on_us": 5_000_000}, "longest pulse is 5 s"),
        ({"features": 1}, "no panel"),
        ({"wheels": 2}, "2 wheels, not 3"),
    ],
)
def test_a_board_that_cannot_do_the_job_is_told_apart(change, words):
    job, able = Assignment.whole(vehicle(), 1), Info(0, 1, 4, 3, 3, 16, 0, 5000, 30_000_000)
    assert job.misfit(Admission(job.vehicle), able) is None
    assert words in job.misfit(Admission(job.vehicle), able._replace(**change))


def test_the_emulator_minds_its_port_and_other_peoples_files(tmp_path):
    def refusal(*options):
        with started("emulate", *options) as process:
            assert process.wait(60) == 2
            return process.stderr.read()

    with emulated(tmp_path) as board:
        assert "another emulator" in refusal("--port", board.port)
    assert board.port.is_symlink(), "it was killed, and could not tidy up"
    with emulated(tmp_path) as board:
        board.process.terminate()
        assert board.process.wait(60) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["edges.csv"]
    board.edges_file.write_text("precious")
    assert "not a serial port" in refusal("--port", board.edges_file)
    assert "something else" in refusal("--port", board.port, "--edges", board.edges_file)
    assert board.edges_file.read_text() == "precious"


def test_doctor_times_one_board_misses_another_and_moves_nothing(tmp_path):
    with emulated(tmp_path) as board:
        for devices, status in (([{}], 0), ([{}, {"role": "wheels", "node": 2}], 3)):
            bench = write_bench(tmp_path, board.link, *devices, give_up_s=2)
            with started("doctor", "--bench", bench, "--seconds", 0.1, "--json") as doctor:
                report = json.load(doctor.stdout)
                assert doctor.wait() == status
            details = {found["subject"]: found["detail"] for found in report["findings"]}
            assert "round trip" in details["bus, node 1"]
            assert ("loop_rate_hz" in report) == (status == 0)
        assert "no answer" in details["bus, node 2"]
        assert board.edges() == []


def test_doctor_knows_the_usual_traps(tmp_path):
    files = {
        "sys/bus/usb-serial/devices/ttyUSB7/latency_timer": "16",
        "proc/cmdline": "console=ttyS0,115200 quiet",
        "proc/device-tree/model": "Raspberry Pi 4 Model B",
        "sys/class/net/can0/type": "280",
        "sys/class/net/can0/flags": "0x80",
        "sys/class/net/eth0/type": "1",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    ports = [str(tmp_path / "dev" / name) for name in ("ttyUSB7", "ttyS0", "ttyACM0")]
    found = [f for port in ports for f in host.examine_port(port, tmp_path)]
    found += host.examine_can(tmp_path)
    for finding, words in zip(found, ("16 ms", "console", "mini UART", "down"), strict=True):
        assert words in finding.detail


def test_a_real_valve_that_still_reads_as_open_is_not_called_safe(tmp_path):
    with (
        emulated(tmp_path, "serial", "--stuck-open", 2) as board,
        armed(write_bench(tmp_path, board.link, {}, **PATIENT), vehicle()) as loop,
    ):
        loop.until(loop.edges)
    assert loop.events() == ["safe_unconfirmed"]
