"""One emulated board: the C firmware, and the cable that leads to it."""

import heapq
import itertools
from collections.abc import Callable

from flatfleet.drivers._firmware import ffi, lib
from flatfleet.drivers.protocols.board.framing import END
from flatfleet.drivers.protocols.board.packets import MASK
from flatfleet.drivers.rig.admission import LONGEST_US
from flatfleet.drivers.rig.contract import BoardReset, DeviceFault, ValveStuck
from flatfleet.drivers.rig.faults import Impairment

EdgeSink = Callable[[int, int, int, bool], None]
"""Takes the time in microseconds, the node, the valve, and whether it opened."""

CLOCK_OFFSET_US = (1 << 32) - 30_000_000
"""The clock wraps 30 s into a run, so that every run of any length tries that."""


class EmulatedBoard:
    """Times are those of its station. The board's own clock is offset, and may drift."""

    def __init__(
        self,
        node: int,
        on_can: bool,
        impairment: Impairment,
        *,
        min_pulse_us: int = 1,
        max_on_us: int = LONGEST_US,
        drift_ppm: float = 0.0,
        restarts_clock: bool = False,
        on_edge: EdgeSink | None = None,
    ) -> None:
        self.node = node
        self.impairment = impairment
        self.due_us = 0
        """When it next has work."""
        self.kept_alive = False
        """Whether to act as if keep-alives were arriving, to save sending them."""
        self.on_edge = on_edge
        self._on_can = on_can
        self._rate = 1 + drift_ppm / 1e6
        self._restarts_clock = restarts_clock
        self._memory = ffi.new("uint64_t[]", lib.emu_size() // 8 + 1)
        self._emu = ffi.cast("emu *", self._memory)
        self._out = lib.emu_init(self._emu, node, on_can, min_pulse_us, max_on_us)
        lib.emu_reset(self._emu, CLOCK_OFFSET_US)
        self._now_us = 0
        self._partial = b""
        self._turns = itertools.count()
        self._in_flight: list[tuple[int, int, bool, bytes]] = []
        self._delay_us = {True: 0, False: 0}

    def hear(self, data: bytes, now_us: int) -> None:
        """Bytes of a serial line, or one slcan line."""
        if now_us > self._now_us:
            self._advance(now_us)
        if not self.impairment.active:
            self._deliver(self._partial + data)
            self._partial = b""
        elif self._on_can:
            self._launch(data, inbound=True)
        else:
            *frames, partial = (self._partial + data).split(END)
            self._partial = partial[:256]
            for frame in filter(None, frames):
                self._launch(END + frame + END, inbound=True)
        self.due_us = now_us

    def run(self, now_us: int) -> bytes:
        """Run up to this time, and return what reaches the host."""
        arrived = b""
        while True:
            step_us = min(now_us, self._in_flight[0][0]) if self._in_flight else now_us
            self._advance(step_us)
            arrived += self._speak()
            if self._in_flight and self._in_flight[0][0] <= step_us:
                _, _, inbound, frame = heapq.heappop(self._in_flight)
                if self.impairment.disconnected:
                    continue
                if inbound:
                    self._deliver(frame)
                else:
                    arrived += frame
            elif step_us == now_us:
                break
        own_us = self._out.due_us
        self.due_us = own_us if self._rate == 1 else int(own_us / self._rate) + 1
        if self._in_flight:
            self.due_us = min(self.due_us, self._in_flight[0][0])
        return arrived

    def inject(self, fault: DeviceFault, active: bool, now_us: int) -> None:
        self._advance(now_us)
        if isinstance(fault, ValveStuck):
            lib.emu_stick(self._emu, fault.valve, int(fault.open) if active else -1)
        elif not isinstance(fault, BoardReset):
            self.impairment.set(fault, active)
        elif active:
            reading_us = 0 if self._restarts_clock else (now_us + CLOCK_OFFSET_US) & MASK
            lib.emu_reset(self._emu, reading_us)
        self.due_us = now_us

    def set_watchdog(self, watchdog_us: int) -> None:
        lib.emu_set_watchdog(self._emu, watchdog_us)

    def _advance(self, now_us: int) -> None:
        self._now_us = max(self._now_us, now_us)
        own_us = now_us if self._rate == 1 else int(now_us * self._rate)
        lib.emu_advance(self._emu, own_us, self.kept_alive)
        out = self._out
        if self.on_edge:
            for edge in out.edges[0 : out.edge_count]:
                time_us = edge.time_us if self._rate == 1 else round(edge.time_us / self._rate)
                self.on_edge(time_us, self.node, edge.valve, bool(edge.open))
        out.edge_count = 0

    def _deliver(self, data: bytes) -> None:
        if not self._on_can:
            lib.emu_serial_in(self._emu, data, len(data))
            return
        try:
            identifier, payload = int(data[1:9], 16), bytes.fromhex(data[10:].decode())
            if data[:1] == b"T" and int(data[9:10]) == len(payload) and identifier >= 0:
                lib.emu_can_in(self._emu, identifier, payload, len(payload))
        except ValueError:
            return  # An adapter would not put it on the bus.

    def _speak(self) -> bytes:
        out = self._out
        if not out.length:
            return b""
        spoken: bytes = ffi.buffer(out.bytes, out.length)[:]
        out.length = 0
        if not self.impairment.active:
            return spoken
        for frame in filter(None, spoken.split(b"\r" if self._on_can else END)):
            self._launch(frame + b"\r" if self._on_can else END + frame + END, inbound=False)
        return b""

    def _launch(self, frame: bytes, inbound: bool) -> None:
        cable = self.impairment
        # The frames of one CAN packet stay together; the seventh character numbers them.
        if not self._on_can or frame[6:7] == b"0":
            self._delay_us[inbound] = cable.draw_delay_us()
        if cable.disconnected or cable.happens(cable.loss):
            return
        for copy in range(1 + cable.happens(cable.duplication)):
            # A CAN controller repeats a frame at once. A serial copy takes its own time.
            delay_us = self._delay_us[inbound]
            if copy and not self._on_can:
                delay_us += cable.draw_delay_us()
            sent = self._garble(frame) if cable.happens(cable.noise) else frame
            entry = self._now_us + delay_us, next(self._turns), inbound, sent
            heapq.heappush(self._in_flight, entry)

    def _garble(self, frame: bytes) -> bytes:
        """Flip a bit, lose a byte, or overwrite a few with noise."""
        random = self.impairment.random
        at, way = random.randrange(len(frame)), random.randrange(3)
        if way == 0:
            middle = bytes([frame[at] ^ 1 << random.randrange(8)])
        else:
            middle = random.randbytes(random.randint(1, 4)) if way == 1 else b""
        return frame[:at] + middle + frame[at + 1 :]
