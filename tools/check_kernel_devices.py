"""The part of tools/check-kernel-devices that runs inside the virtual machine."""

import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import can

from flatfleet.drivers.conformance import DriverConformance, Specimen
from flatfleet.drivers.doctor.host import examine_can
from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.drivers.rig.faults import Impairment
from flatfleet.fsw.devices.valves import ValvePulse

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from support.bench_files import armed, write_bench
from support.virtual.devices import DBC

# Without hardware virtualisation, everything is some thirty times slower.
SLOW = {"watchdog_s": 4, "give_up_s": 60}


def shell(command):
    subprocess.run(command.split(), check=True)


def serve_board(edges):
    """The firmware, on a socket of its own."""
    board = EmulatedBoard(1, True, Impairment(0, ""), on_edge=lambda *edge: edges.append(edge))
    bus = can.Bus("vcan0", "socketcan")
    while True:
        try:
            heard = bus.recv(0.02)
            now_us = time.monotonic_ns() // 1000
            if heard:
                line = f"T{heard.arbitration_id:08X}{heard.dlc}{heard.data.hex()}"
                board.hear(line.encode(), now_us)
            for line in board.run(now_us).decode().split():
                bus.send(
                    can.Message(arbitration_id=int(line[1:9], 16), data=bytes.fromhex(line[10:]))
                )
        except can.CanError:
            time.sleep(0.02)


def check_socketcan(folder):
    shell("ip link add vcan0 type vcan")
    assert "down" in next(examine_can()).detail
    shell("ip link set vcan0 up")
    edges = []
    threading.Thread(target=serve_board, args=(edges,), daemon=True).start()
    link = {"kind": "can", "interface": "socketcan", "channel": "vcan0"}
    with armed(write_bench(folder, link, {}, **SLOW)) as loop:

        def pulse(valve, duration_s, window_s=60):
            loop.t_ns = loop.time.to_mission_ns(time.monotonic_ns()) // 1000 * 1000
            order = loop.order(ValvePulse(valve, duration_s), window_s=window_s)
            loop.until(lambda: order.id in loop.receipts, 120)
            return loop.receipts[order.id].outcome

        assert pulse(1, 0.25) == "confirmed"
        loop.until(lambda: len(loop.edges()) == 2)
        assert edges[1][0] - edges[0][0] == 250_000
        print("socketcan: a pulse is confirmed, and lasts 0.25 s")

        with can.Bus("vcan0", "socketcan") as other:
            other.send(can.Message(arbitration_id=0x40, is_error_frame=True, data=bytes(8)))
            other.send(can.Message(arbitration_id=0x123, is_extended_id=False))
            other.send(can.Message(arbitration_id=0x0FF08001, data=b"\1"))
        assert pulse(2, 0.1) == "confirmed"
        loop.until(lambda: len(loop.edges()) == 4)
        (status,) = loop.rig.status()
        assert min(status.error_frames, status.unknown_frames, status.bad_frames) >= 1, status
        print("socketcan: an error frame, an unknown identifier and a short frame are counted")

        for fault, repair in (
            ("ip link set vcan0 down", "ip link set vcan0 up"),
            (
                "tc qdisc add dev vcan0 root tbf rate 8bit burst 16 limit 160",
                "tc qdisc change dev vcan0 root tbf rate 100mbit burst 100k limit 100k",
            ),
        ):
            assert pulse(3, 30) == "confirmed"
            count, restored = len(edges), loop.events().count("link_restored")
            shell(fault)
            loop.t_ns = loop.time.to_mission_ns(time.monotonic_ns()) // 1000 * 1000
            loop.wait(2)  # The first few frames still get through the queue.
            stale = loop.order(ValvePulse(4, 0.1), window_s=1)
            loop.until(lambda: len(edges) > count and loop.rig.status()[0].state == "down", 120)  # noqa: B023
            loop.wait(3)
            shell(repair)
            loop.until(lambda: loop.events().count("link_restored") > restored, 120)  # noqa: B023
            assert [edge[2:] for edge in edges[count:]] == [(3, False)], edges
            outcome = loop.outcome(stale)
            print(f"socketcan: '{fault}': the valve closed, an order was {outcome}, it recovered")
        assert pulse(1, 0.1) == "confirmed"


def check_host_timed_valve(folder):
    """The kernel's queue cannot be emptied, so at most one opening may get into it."""
    shell("tc qdisc del dev vcan0 root")
    (folder / "box.dbc").write_text(DBC)
    link = {"kind": "can", "interface": "socketcan", "channel": "vcan0"}
    keys = {"driver": "dbc", "dbc": "box.dbc", "valves": [1], "command": ["Coils.A"]}
    keys |= {"period_s": 60, "allow_not_fail_safe": True}
    with (
        can.Bus("vcan0", "socketcan") as device,
        armed(write_bench(folder, link, keys, **SLOW)) as loop,
    ):

        def pulse():
            loop.t_ns = loop.time.to_mission_ns(time.monotonic_ns()) // 1000 * 1000
            loop.wait(1)
            return loop.outcome(loop.order(ValvePulse(1, 0.5), window_s=2))

        def openings():
            loop.wait(2)
            return sum(frame.data[0] for frame in iter(lambda: device.recv(0), None))

        assert (pulse(), openings()) == ("unconfirmed", 1)
        shell("tc qdisc add dev vcan0 root tbf rate 8bit burst 16 limit 1600")
        device.send(can.Message(arbitration_id=0x7FF, data=[0]))  # It uses up the burst.
        outcomes = [pulse() for _ in range(3)]
        loop.until(lambda: "link_lost" in loop.events(), 120)
        assert "state_unknown" in loop.events(), loop.events()
        shell("tc qdisc change dev vcan0 root tbf rate 100mbit burst 100k limit 100k")
        loop.until(lambda: "link_restored" in loop.events(), 120)
        assert openings() <= 1
        assert pulse() == "unconfirmed"
    print(f"socketcan: pulses into a blocked queue were {outcomes}, and the hold was reported")


def check_gpio(folder):
    device = Path("/sys/kernel/config/gpio-sim/bench")
    os.makedirs(device / "bank")
    (device / "bank/num_lines").write_text("8")
    (device / "bank/label").write_text("simulated-header")
    (device / "live").write_text("1")
    chip = Path("/sys/bus/gpio/devices", (device / "bank/chip_name").read_text().strip())
    lines = [1, 3, 4, 6]
    keys = {"driver": "gpio", "link": None, "chip": "simulated-header", "lines": lines}
    bench = write_bench(folder, None, keys | {"allow_not_fail_safe": True}, **SLOW)

    def levels():
        return [int((chip / f"sim_gpio{line}/value").read_text()) for line in lines]

    specimen, kit = Specimen(bench, levels, kill=lambda: None), DriverConformance()
    kit.test_opening_and_closing_move_nothing(specimen)
    kit.test_each_output_follows_its_order_and_is_made_safe(specimen)
    print("gpio: the chip is found by label, and each line follows its order")
    with armed(bench) as loop:
        loop.make_safe()
        try:
            armed(bench).rig.open()
        except BenchFault as fault:
            print(f"gpio: a second owner is refused: {fault}")
        else:
            raise AssertionError("two owners of one line")


if __name__ == "__main__":
    print(f"\nchecking on Linux {platform.release()}")
    with tempfile.TemporaryDirectory() as name:
        check_socketcan(Path(name))
        check_host_timed_valve(Path(name))
        check_gpio(Path(name))
    print("all checks passed")
