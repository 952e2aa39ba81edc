"""Any CAN device, by naming the signals of its DBC file."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import Field

from flatfleet.drivers.devices.dbc_signals import Frame, Signal, find_signal, load_dbc
from flatfleet.drivers.driver import (
    Device,
    DeviceError,
    InputError,
    ListeningDriver,
    Parameters,
    Sample,
    kind_of,
)
from flatfleet.drivers.links.can_link import CanLink
from flatfleet.drivers.rig.host_clock import host_ns
from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.parameters import FilePath, Positive

Seconds = Annotated[float, Field(ge=0.002, le=60)]


class DbcSettings(Parameters):
    dbc: FilePath
    command: tuple[str, ...]
    """MESSAGE.SIGNAL for each output. It is sent `offset` + `scale` x (1 or 0, or in SI units)."""
    scale: float = 1.0
    offset: float = 0.0
    constants: dict[str, float] = Field(default_factory=dict)
    counters: tuple[str, ...] = ()
    """Signals that count the frames sent."""
    period_s: Seconds = 0.05
    """How often the commands are repeated."""
    device_timeout_s: Seconds | None = None
    """Give it only if the device switches off when its commands stop for this long."""
    feedback: tuple[str, ...] | None = None
    feedback_scale: float | None = None
    feedback_offset: float | None = None
    feedback_timeout_s: Seconds = 0.25
    tolerance: Positive | None = None
    min_pulse_s: Positive = 0.05


class DbcDriver(ListeningDriver):
    Settings = DbcSettings
    roles = None
    link_kind = "can"

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        settings: DbcSettings = device.settings
        self._settings = settings
        self._link: CanLink = device.link
        self._is_switch = (kind := kind_of(device)) is not None and kind.is_switch
        database = load_dbc(settings.dbc)

        complaints = Complaints()

        def find(key: str, names: Sequence[str], for_each_output: bool = False) -> list[Signal]:
            signals = []
            with complaints.gather():
                for name in device.one_each(key, names) if for_each_output else names:
                    with complaints.gather():
                        signals.append(find_signal(database, key, name))
            return signals

        with complaints:
            self._commands = find("command", settings.command, True)
            self._feedback = find("feedback", settings.feedback, True) if settings.feedback else []
            self._counters = find("counters", settings.counters)
            constants = find("constants", list(settings.constants))
        self._frames = self._plan_frames(constants)
        scale, offset = settings.feedback_scale, settings.feedback_offset
        self._feedback_scale = settings.scale if scale is None else scale
        self._feedback_offset = settings.offset if offset is None else offset
        if settings.scale == 0 or self._feedback_scale == 0:
            raise InputError("scale: neither it nor feedback_scale may be 0")
        if settings.device_timeout_s and settings.device_timeout_s < 2 * settings.period_s:
            raise InputError("period_s: should be at most half of device_timeout_s")

        self.reads_back = bool(self._feedback)
        self.fail_safe = settings.device_timeout_s is not None
        self.device_timeout_s = settings.device_timeout_s or math.inf
        self.min_pulse_s, self.refresh_s = settings.min_pulse_s, settings.period_s
        self.settle_s = settings.feedback_timeout_s if self._feedback else 0.0
        steps = [s.signal.scale / settings.scale for s in self._commands if not s.signal.is_float]
        steps += [
            s.signal.scale / self._feedback_scale for s in self._feedback if not s.signal.is_float
        ]
        self.tolerance = settings.tolerance or max([1e-6, *map(abs, steps)])

        self._inbox = self._link.listen(signal.identity for signal in self._feedback)
        self._heard: dict[int, tuple[float, int]] = {}
        """For each feedback signal, its value and when it came."""
        self._samples: list[Sample] = []
        self._listened_ns = 0
        self._first_commanded_ns: int | None = None

    def claims(self) -> Iterable[str]:
        return [f"frame {key}" for key in self._frames]

    def open(self) -> None:
        """Sends nothing. Some devices speak only when commanded, so silence is not yet a fault."""

    def set_valve(self, index: int, is_open: bool) -> None:
        self._command({index: float(is_open)})

    def set_outputs(self, values: Sequence[float]) -> None:
        self._command(dict(enumerate(values)))

    def refresh(self) -> None:
        if self._first_commanded_ns is not None:
            self._send(self._frames.values())

    def samples(self) -> list[Sample]:
        self._listen()
        if self._feedback and (began_ns := self._first_commanded_ns) is not None:
            times = [self._heard.get(i, (0.0, began_ns))[1] for i in range(len(self._feedback))]
            if host_ns() - min(times) > self._settings.feedback_timeout_s * 1e9:
                silent = self._feedback[times.index(min(times))]
                self._samples.clear()
                raise DeviceError(f"{silent.name} is not heard {self._link.trouble}".strip())
        samples, self._samples = self._samples, []
        return samples

    def _plan_frames(self, constants: list[Signal]) -> dict[str, Frame]:
        frames: dict[str, Frame] = {}
        low, high = self.device.limits
        for signal in self._commands:
            if kind_of(self.device) and not math.isfinite(high - low):
                raise InputError(f"command: {self.device.role} needs limits, to fit a signal")
            signal.check_holds(
                "command", [self._scaled(x) for x in (low, high) if math.isfinite(x)]
            )
            frame = frames.setdefault(_key(signal), Frame(signal.message, signal.selection()))
            frame.put(signal, signal.to_raw(self._scaled(min(high, max(low, 0.0)))))
        for key, signals in (("constants", constants), ("counters", self._counters)):
            for signal in signals:
                if signal in self._commands or not any(f.carries(signal) for f in frames.values()):
                    raise InputError(f"{key}: {signal.name} is not a spare signal of a command")
        for signal in constants:
            value = self._settings.constants[signal.name]
            signal.check_holds("constants", [value])
            for frame in frames.values():
                if frame.carries(signal):
                    frame.put(signal, signal.to_raw(value))
        return frames

    def _scaled(self, value: float) -> float:
        return self._settings.offset + self._settings.scale * value

    def _command(self, values: dict[int, float]) -> None:
        frames = {}
        for index, value in values.items():
            signal = self._commands[index]
            frames[_key(signal)] = frame = self._frames[_key(signal)]
            frame.put(signal, signal.to_raw(self._scaled(value)))
        self._listen()  # What the device said before this command cannot confirm it.
        self._first_commanded_ns = self._first_commanded_ns or host_ns()
        self._send(frames.values())

    def _send(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            message = frame.message
            for counter in filter(frame.carries, self._counters):
                frame.put(counter, counter.extract(frame.data) + 1)
            self._link.send([(message.frame_id, frame.data)], message.is_extended_frame, host_ns())

    def _listen(self) -> None:
        self._link.pump(host_ns())
        after_ns, self._listened_ns = self._listened_ns, self._link.emptied_ns
        while self._inbox:
            identifier, extended, data, _ = self._inbox.popleft()
            values, now_ns = self._decode((identifier, extended), data), host_ns()
            self._heard |= {index: (value, now_ns) for index, value in values.items()}
            indices = range(len(self._feedback))
            if values and self._is_switch:
                states = [float(values[i] > 0.5) if i in values else None for i in indices]
                self._samples.append(Sample(states, after_ns, now_ns))
            elif values and len(self._heard) == len(indices):
                self._samples.append(Sample([self._heard[i][0] for i in indices], after_ns, now_ns))

    def _decode(self, identity: tuple[int, bool], data: bytes) -> dict[int, float]:
        values = {}
        for index, signal in enumerate(self._feedback):
            if signal.identity != identity:
                continue
            if len(data) != signal.message.length:
                self._link.bad_frames += 1
                break
            if (value := signal.read(data)) is None:
                continue
            if math.isfinite(value):
                values[index] = (value - self._feedback_offset) / self._feedback_scale
            else:  # A sensor that says NaN has not said that the valve is shut.
                self._link.bad_frames += 1
        return values


def _key(signal: Signal) -> str:
    return " ".join([signal.message.name, *(f"{k}={v}" for k, v in signal.selection().items())])
