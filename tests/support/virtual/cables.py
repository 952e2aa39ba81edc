"""The ways from the virtual host to a device, with the queues in which bytes can be held up."""

import collections
import errno
from types import SimpleNamespace

import can

LATENCY_S = 0.001
STALLS = ("port refuses", "kernel holds", "kernel keeps", "adapter holds", "answers wait")
"""What the kernel holds can be flushed; what it keeps cannot."""


class Cable:
    """It carries items: pieces of a byte stream, or CAN frames as (identifier, extended, data)."""

    def __init__(self, host, device, serial_number=None):
        self.host, self.device, self.serial_number = host, device, serial_number
        self.port = self.stall = self.holder = None
        self.is_flushable = True
        self.opening_s = 0.0
        self.handles, self.kernel, self._adapter, self._answers = [], [], [], []
        device.say = self._answer

    def plug(self, port):
        self.port, self.host.ports[port] = port, self

    def unplug(self):
        del self.host.ports[self.port]
        for handle in self.handles:
            handle.is_dead = True
        self.port = self.holder = None
        self.handles, self.kernel, self._adapter, self._answers = [], [], [], []

    def set_stall(self, stall):
        self.stall, self.is_flushable = stall, stall != "kernel keeps"
        if stall is None:
            self.drain()
            answers, self._answers = self._answers, []
            for item in answers:
                self._answer(item)

    def drain(self):
        if self.stall not in STALLS[:3]:
            for handle, item in self.kernel:
                handle.has_left(item)
                self._adapter.append(item)
            self.kernel.clear()
        if self.stall != "adapter holds":
            for item in self._adapter:
                self.host.after(LATENCY_S, lambda item=item: self.port and self.device.take(item))
            self._adapter.clear()

    def open_serial(self, exclusive):
        if self.opening_s:
            self.host.wait(self.opening_s)
        handle = SerialHandle(self)
        if exclusive:
            handle.lock()
        if self.holder not in (None, handle):
            self.host.intrusions.append(f"settings of {self.port}")
        if self.port is None:
            raise OSError(errno.ENOENT, "no such port")
        if not self.handles:
            self.device.port_opened()
        self.handles.append(handle)
        return handle

    def _answer(self, item):
        if self.stall == "answers wait":
            self._answers.append(item)
        else:
            for handle in self.handles:
                handle.arrived.append(item)


class _Handle:
    def __init__(self, cable):
        self.cable, self.arrived, self.is_dead = cable, collections.deque(), False
        self.fd = next(cable.host.descriptors)
        cable.host.handles[self.fd] = self

    def fileno(self):
        return self.fd

    def has_news(self):
        return self.arrived or self.is_dead

    def has_left(self, item):
        pass

    def _release(self):
        if self in self.cable.handles:
            self.cable.handles.remove(self)
        if self.cable.holder is self:
            self.cable.holder = None


class SerialHandle(_Handle):
    """As much of a pyserial port, and of its descriptor, as is used."""

    is_open, write_timeout = True, None

    def lock(self):
        if self.cable.holder not in (None, self):
            raise BlockingIOError(errno.EAGAIN, "locked")
        self.cable.holder = self

    def write(self, data):
        self._check()
        if self.cable.holder not in (None, self):
            self.cable.host.intrusions.append(f"{data} to {self.cable.port}")
        if self.cable.stall == "port refuses":
            raise BlockingIOError(errno.EAGAIN, "full")
        self.cable.kernel.append((self, data))
        self.cable.drain()
        return len(data)

    def read(self, count):
        self._check()
        if not self.arrived:
            raise BlockingIOError(errno.EAGAIN, "empty")
        data = b"".join(self.arrived)
        self.arrived = collections.deque(filter(None, [data[count:]]))
        return data[:count]

    @property
    def out_waiting(self):
        self._check()
        return sum(len(data) for _, data in self.cable.kernel)

    def reset_output_buffer(self):
        self._check()
        if self.cable.is_flushable:
            self.cable.kernel.clear()

    def flush(self):
        pass

    def set_low_latency_mode(self, _):
        pass

    def close(self):
        self.is_open = False
        self._release()

    def _check(self):
        if self.is_dead:
            raise OSError(errno.EIO, "unplugged")


class NetworkInterface(Cable):
    """SocketCAN, whose queue of ten cannot be flushed, or gs_usb, which always echoes."""

    def __init__(self, host, device, always_echoes):
        super().__init__(host, device)
        self.always_echoes = always_echoes

    def open_bus(self, wants_echo):
        if self.opening_s:
            self.host.wait(self.opening_s)
        self.handles.append(bus := _Bus(self, wants_echo or self.always_echoes))
        return bus


class _Bus(_Handle):
    def __init__(self, cable, echoes):
        super().__init__(cable)
        self._echoes = echoes

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._release()

    shutdown = __exit__

    def fileno(self):
        return -1 if self.cable.always_echoes else self.fd

    def send(self, message, timeout):
        self.cable.host.call(is_write=True)
        is_full = self.cable.stall == "port refuses" or len(self.cable.kernel) >= 10
        if self.is_dead or is_full:
            raise can.CanOperationError("cannot send")
        frame = message.arbitration_id, message.is_extended_id, bytes(message.data)
        self.cable.kernel.append((self, frame))
        self.cable.drain()

    def has_left(self, item):
        if self._echoes:
            self.arrived.append((*item, False))

    def recv(self, timeout):
        if self.is_dead:
            raise can.CanOperationError("the interface is down")
        if not self.arrived:
            return None
        identifier, extended, data, is_rx = (*self.arrived.popleft(), True)[:4]
        return can.Message(0, identifier, extended, data=data, is_rx=is_rx)


def gpio_library(host, pins):
    """As much of gpiod as is used, for one chip whose lines are `pins`' valves."""

    class Chip(SimpleNamespace):
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

    def set_value(line, value):
        host.call(is_write=True)
        pins.switch(line, value)

    request = SimpleNamespace(
        set_value=set_value, get_values=lambda lines: [pins.on[n] for n in lines], release=int
    )
    info = SimpleNamespace(num_lines=2, used=False)
    return SimpleNamespace(
        Chip=lambda _: Chip(get_info=lambda: info, get_line_info=lambda _: info),
        LineSettings=dict,
        request_lines=lambda *_, **__: request,
        line=SimpleNamespace(
            Direction=SimpleNamespace(OUTPUT=0), Value=SimpleNamespace(INACTIVE=0, ACTIVE=1)
        ),
    )
