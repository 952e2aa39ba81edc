"""A computer on a fake clock: its threads take turns, and its ports lead to models.

It replaces only the standard library and pyserial, so any release's drivers can run on it.
"""

import collections
import contextlib
import errno
import heapq
import itertools
import os
import queue
import sys
import termios
import threading
import time
from types import SimpleNamespace
from unittest import mock

import can

CALL_NS = 4000
FOREVER = 1 << 90


class Proxy:
    """A module with some of its names replaced."""

    def __init__(self, module, **replaced):
        self.__dict__.update(vars(module), **replaced)


class _Task:
    def __init__(self):
        self.wake_ns, self.is_ready = 0, None
        self.baton = threading.Lock()
        self.baton.acquire()


class Host:
    def __init__(self, draw):
        self.now_ns = 10**12
        self.slept_ns = self.suspended_ns = 0
        self.ports, self.handles = {}, {}
        """Cables by the name of their port, and what is open by its descriptor."""
        self.intrusions = []
        self.on_suspended = None
        self._draw = draw
        self._events, self._turns, self.descriptors = [], itertools.count(), itertools.count(900)
        self._tasks = [_Task()]
        self._running = self._tasks[0]
        self._suspension = None

    def at(self, time_ns, work):
        heapq.heappush(self._events, (time_ns, next(self._turns), work))

    def after(self, delay_s, work):
        self.at(self.now_ns + round(delay_s * 1e9), work)

    def suspend(self, duration_s, calls, only_writes, is_sleep):
        """Stop every thread, that many system calls from now. Sleep stops the clock too."""
        self._suspension = [calls, only_writes, round(duration_s * 1e9), is_sleep]

    def call(self, is_write=False):
        self._run_until(self.now_ns + CALL_NS)
        if (plan := self._suspension) and (is_write or not plan[1]):
            plan[0] -= 1
            if plan[0] <= 0:
                self._suspension, (_, _, duration_ns, is_sleep) = None, plan
                self.on_suspended(duration_ns)
                self._run_until(self.now_ns + duration_ns)
                self.suspended_ns += duration_ns
                self.slept_ns += duration_ns * is_sleep

    def wait(self, timeout_s, is_ready=None):
        self.call()
        me = self._running
        me.wake_ns = FOREVER if timeout_s is None else self.now_ns + round(timeout_s * 1e9)
        me.is_ready = is_ready
        if self._hand_over() is not me:
            self._running.baton.release()
            me.baton.acquire()
        return bool(is_ready and is_ready())

    def _hand_over(self):
        while True:
            now_ns = self.now_ns
            ready = [t for t in self._tasks if t.wake_ns <= now_ns or (t.is_ready and t.is_ready())]
            if ready:
                self._running = ready[0] if len(ready) == 1 else self._draw.choice(ready)
                return self._running
            next_ns = min([task.wake_ns for task in self._tasks])
            self._run_until(min(next_ns, self._events[0][0]) if self._events else next_ns)

    def _run_until(self, time_ns):
        events = self._events
        while events and events[0][0] <= time_ns:
            due_ns, _, work = heapq.heappop(events)
            self.now_ns = max(self.now_ns, due_ns)
            work()
        self.now_ns = time_ns

    def spawn(self, work):
        def run():
            task.baton.acquire()
            try:
                work()
            finally:
                self._tasks.remove(task)
                self._hand_over().baton.release()

        self._tasks.append(task := _Task())
        threading.Thread(target=run, daemon=True).start()
        return lambda: task in self._tasks

    def boottime_ns(self):
        self.call()
        return self.now_ns

    def monotonic_ns(self):
        return self.boottime_ns() - self.slept_ns

    @contextlib.contextmanager
    def installed(self):
        fakes = _fakes(self)
        with contextlib.ExitStack() as stack:
            for name, module in list(sys.modules.items()):
                if name.startswith(("flatfleet.drivers.", "can.interfaces.slcan")):
                    for key in fakes.keys() & vars(module).keys():
                        stack.enter_context(mock.patch.object(module, key, fakes[key]))
            stack.enter_context(mock.patch.object(can, "Bus", fakes["Bus"]))
            yield
            self._suspension = None
            self.wait(10, lambda: len(self._tasks) == 1)
            assert len(self._tasks) == 1, "every thread ends"


def _fakes(host):
    class Thread:
        def __init__(self, target, args=(), **_):
            self._work, self.is_alive = lambda: target(*args), lambda: False

        def start(self):
            self.is_alive = host.spawn(self._work)

        def join(self, timeout_s):
            host.wait(timeout_s, lambda: not self.is_alive())

    class Event(threading.Event):
        def wait(self, timeout_s):
            return host.wait(timeout_s, self.is_set)

    class RLock:
        owner, depth = None, 0

        def __enter__(self):
            if self.depth and self.owner != threading.get_ident():
                host.wait(None, lambda: not self.depth)
            self.owner, self.depth = threading.get_ident(), self.depth + 1

        def __exit__(self, *_):
            self.depth -= 1

    class SimpleQueue(collections.deque):
        put = collections.deque.append

        def get(self, timeout):
            if self or host.wait(timeout, self.__len__):
                return self.popleft()
            raise queue.Empty

    def select(readable, _writable, _broken, timeout_s):
        def ready():
            return [fd for fd in readable if fd not in host.handles or host.handles[fd].has_news()]

        host.wait(timeout_s, ready)
        return ready(), [], []

    def write(fd, data):
        host.call(is_write=True)
        return host.handles[fd].write(bytes(data))

    def read(fd, count):
        host.call()
        return host.handles[fd].read(count)

    def open_bus(real_bus=can.Bus, **settings):
        if settings["interface"] == "slcan":
            return real_bus(**settings)
        return host.ports[settings["channel"]].open_bus(settings.get("receive_own_messages"))

    def open_serial(port=None, *_, exclusive=False, **__):
        if port is None:
            return SimpleNamespace(is_open=False)
        if port not in host.ports:
            raise OSError(errno.ENOENT, "no such port")
        return host.ports[port].open_serial(exclusive)

    def usb_facts(port):
        number = getattr(host.ports.get(port), "serial_number", None)
        return SimpleNamespace(vid=1, pid=2, serial_number=number, location="1-1:1.0")

    def flock(fd, _):
        host.handles[fd].lock()

    return {
        "time": Proxy(
            time,
            sleep=host.wait,
            monotonic_ns=host.monotonic_ns,
            monotonic=lambda: host.monotonic_ns() / 1e9,
            clock_gettime_ns=lambda _: host.boottime_ns(),
        ),
        "_SUSPENDED_BEFORE_NS": 0,
        "threading": Proxy(threading, Thread=Thread, Event=Event, RLock=RLock),
        "queue": Proxy(queue, SimpleQueue=SimpleQueue),
        "select": SimpleNamespace(select=select),
        "os": Proxy(os, write=write, read=read, set_blocking=lambda *_: None),
        "termios": Proxy(termios, tcgetattr=lambda _: [{}] * 7, tcsetattr=lambda *_: None),
        "fcntl": SimpleNamespace(flock=flock, LOCK_EX=0, LOCK_NB=0),
        "serial": Proxy(sys.modules["serial"], Serial=open_serial, serial_for_url=open_serial),
        "SysFS": usb_facts,
        "Bus": open_bus,
    }
