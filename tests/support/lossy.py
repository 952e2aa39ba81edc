"""Many orders over a bad link, audited against what the emulated valves really did."""

import collections
import random

from flatfleet.drivers.bench.routing import RoutingRig, slots_of
from flatfleet.drivers.board.clock import TrackedClock
from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.emulation.lockstep import LockstepBoards
from flatfleet.drivers.protocols.board.channels import board_devices
from flatfleet.drivers.rig.contract import LinkDelay, LinkDuplication, LinkLoss, LinkNoise
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from support.rigs import Loop, vehicle

FAULTS = (LinkNoise(0.03), LinkLoss(0.03), LinkDuplication(0.05), LinkDelay(0.001, 0.02))
WINDOW_S = 0.02


def watched_rig(kind, seed=0, **board_settings):
    """A lockstep rig whose host must track the board's clock, and the valves' own edges."""
    edges, craft = [], vehicle()

    def make_board(*where):
        return EmulatedBoard(*where, on_edge=lambda *edge: edges.append(edge), **board_settings)

    part = LockstepBoards(kind, [craft], seed, TrackedClock, make_board)
    return RoutingRig(
        [craft], seed, [part], dict.fromkeys(slots_of(craft, board_devices(craft)), part)
    ), edges


def spans_of(edges):
    """Each valve's (start, length) in microseconds, from (time, valve, open)."""
    spans, opened = collections.defaultdict(list), {}
    for time_us, valve, is_open in edges:
        assert is_open == (valve not in opened), "edges alternate"
        if is_open:
            opened[valve] = time_us
        else:
            start_us = opened.pop(valve)
            spans[valve].append((start_us, time_us - start_us))
    assert not opened, "every valve ends closed"
    return spans


def audit(kind, count, seed=0):
    """Send `count` orders, assert every promise of the protocol, and return the counts."""
    draw, (rig, edges), pulses = random.Random(seed), watched_rig(kind, seed), []
    with Loop(rig) as loop:
        for fault in FAULTS:
            rig.inject("sat1", fault)
        for number in range(count):
            if number % 5 == 4:
                torques = tuple(draw.uniform(-0.01, 0.01) for _ in range(3))
                command = CloseValves() if draw.random() < 0.02 else WheelTorques(torques)
                loop.order(command, window_s=WINDOW_S)
                loop.wait(0.1)
            else:
                pulse = ValvePulse(1 + number % 5, draw.randrange(10_000, 70_000) / 1e6)
                pulses.append(loop.order(pulse, window_s=WINDOW_S))
        loop.wait(2)
        assert len(loop.receipts) == count, "every order has an outcome, before any making safe"
    real = spans_of((time_us, valve, is_open) for time_us, _, valve, is_open in edges)
    told = spans_of((e.t_ns // 1000, e.valve, e.open) for e in loop.messages(ValveEdge))
    for valve in range(1, 5):
        asked = [order for order in pulses if order.command.valve == valve]
        fired = [order for order in asked if loop.receipts[order.id].outcome == "confirmed"]
        assert len(real[valve]) == len(fired), "one firing for each confirmed pulse, and no other"
        assert [span[1] for span in told[valve]] == [span[1] for span in real[valve]]
        for order, (start_us, length_us) in zip(fired, real[valve], strict=True):
            assert order.start_ns - 15e6 <= start_us * 1000 <= order.expiry_ns
            assert length_us <= round(order.command.duration_s * 1e6)
    (status,) = rig.status()
    return {
        "outcomes": dict(collections.Counter(r.outcome for r in loop.receipts.values())),
        "firings": sum(map(len, real.values())),
        "open_us": sum(length for spans in real.values() for _, length in spans),
        "retries": status.retries,
        "bad_frames": status.bad_frames,
        "watchdog_trips": status.watchdog_trips,
    }
