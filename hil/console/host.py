"""The observer that makes a run attachable: it serves consoles from the loop's spare time."""

import os
import time

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.hil.analysis.verdict import verdict_word
from flatfleet.hil.console.attached_run import AttachedRun
from flatfleet.hil.console.describe import design_of, fault_kinds
from flatfleet.hil.console.frame_builder import FrameBuilder
from flatfleet.hil.console.frames import FORMAT, Answer, Ask, Welcome
from flatfleet.hil.console.run_speed import RunSpeed
from flatfleet.hil.console.server import Caller, Server
from flatfleet.hil.console.sockets import AWAIT_VARIABLE, socket_path
from flatfleet.hil.loop.options import EMULATED_BENCHES
from flatfleet.hil.loop.pacer import Pacer
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.operations import requests
from flatfleet.hil.operations.operator import Operator, modes_of, note, note_refusal

_AWAIT_S = 30.0
_HELD_LISTEN_S = 0.05
_REQUEST_LIFE_NS = 2_000_000_000
# A loop with no time to spare still sends a frame this often.
_STARVED_NS = 1_000_000_000
_NEVER_TOO_LATE = (requests.MakeSafe, requests.StopRun, requests.Pause)


class ConsoleHost(Observer[AttachedRun]):
    """`listen_period_s` is how often a lockstep run looks for consoles; a paced one always does."""

    def __init__(self, listen_period_s: float = 0.01) -> None:
        self.trouble = ""
        """Why no console can attach, if none can."""
        self.remark = ""
        """For the run's own terminal: what an operator has done that would puzzle there."""
        self._listen_period_s = listen_period_s
        self._listen_at_s = 0.0
        self._server: Server | None = None
        self._pacer: Pacer | None = None
        self._asks: list[tuple[Caller, Ask]] = []
        self._frame_cost_ns = self._framed_ns = 0
        self._repeats: list[tuple[int, requests.Operation]] = []

    def repeat(self, operations: list[tuple[int, requests.Operation]]) -> None:
        """Carry these out at their mission times, as if an operator asked."""
        self._repeats = operations[::-1]

    def on_open(self, run: AttachedRun) -> None:
        self._run = run
        self.run_speed, self._operator, self._frames = (
            RunSpeed(run),
            Operator(run),
            FrameBuilder(run),
        )
        welcome = Welcome(
            FORMAT,
            run.scenario.name,
            run.options.bench,
            is_real=run.options.bench not in EMULATED_BENCHES,
            is_paced=run.options.pace is not None,
            duration_s=run.scenario.settings.duration_s,
            truth_period_s=run.scenario.settings.record.truth_period_s,
            fleet=[design_of(vehicle) for vehicle in run.scenario.fleet],
            modes=modes_of(run),
            fault_kinds=fault_kinds(),
        )
        try:
            self._server = server = Server(socket_path(os.getpid(), run.scenario.name), welcome)
        except InputError as error:
            self.trouble = f"no console can attach: {error}"
            return
        until_s = time.monotonic() + _AWAIT_S * bool(os.environ.pop(AWAIT_VARIABLE, ""))
        while time.monotonic() < until_s and not run.interrupted:
            self._asks += server.listen(_HELD_LISTEN_S)
            if any(caller.poll for caller in server.callers):
                break

    def next_tick_ns(self, after_ns: int) -> int:
        next_ns = self._operator.next_ns
        return min(next_ns, self._repeats[-1][0]) if self._repeats else next_ns

    def on_tick(self, run: AttachedRun) -> None:
        t_ns = run.t_ns
        if t_ns >= self._frames.next_ns:
            self._frames.sample()
        if t_ns >= self._operator.next_ns:
            self._operator.follow_up()
        while self._repeats and self._repeats[-1][0] <= t_ns:
            self._obey(self._repeats.pop()[1])
        if self.run_speed.is_active:
            self.run_speed.arrive()
        if run.pacer:
            self._tick_paced(run.pacer)
        elif self.run_speed.is_active or time.monotonic() >= self._listen_at_s:
            self._tick_lockstep()

    def on_close(self, run: AttachedRun) -> None:
        ending = verdict_word(run.result.ending, run.result.passed, run.result.concerns)
        for caller in self._server.callers if self._server else ():
            if caller.is_welcomed:
                caller.send(self._frames.frame(caller, self.run_speed, ending))
        self.close()

    def close(self) -> None:
        """Stop listening. It also has to be called for a run that fails to open."""
        server, self._server = self._server, None
        if server:
            server.close()

    def _tick_paced(self, pacer: Pacer) -> None:
        if pacer is not self._pacer:
            self._pacer, pacer.on_slack = pacer, self._use_slack
            if self.run_speed.is_active:
                self.run_speed.set_clock()
        self._listen(0.0)
        self._answer()

    def _tick_lockstep(self) -> None:
        patience_s = 0.0
        while self._server:
            self._listen(patience_s)
            self._answer()
            self._send_frames(NEVER_NS)
            patience_s = min(_HELD_LISTEN_S, self.run_speed.delay_s())
            if patience_s <= 0 or self._run.interrupted:
                break
        self._listen_at_s = time.monotonic() + self._listen_period_s

    def _use_slack(self, slack_ns: int) -> None:
        self._listen(0.0)
        if self._asks:
            self._run.wanted = True
        else:
            self._send_frames(NEVER_NS if self.run_speed.paused else slack_ns)
            self.run_speed.pass_slack(slack_ns)

    def _listen(self, patience_s: float) -> None:
        if self._server:
            self._asks += self._server.listen(patience_s)

    def _answer(self) -> None:
        while self._asks:
            caller, ask = self._asks.pop(0)
            is_old = time.monotonic_ns() - ask.asked_ns > _REQUEST_LIFE_NS
            caller.send(self._obey(ask.request, is_old))

    def _obey(self, request: requests.AnyRequest | requests.Send, is_old: bool = False) -> Answer:
        run = self._run
        try:
            if is_old and not isinstance(request, _NEVER_TOO_LATE):
                raise InputError("it was held up for over 2 s; ask again")
            if isinstance(request, requests.StopRun):
                run.interrupted, done = True, "stopping the run"
            elif isinstance(request, requests.TimeControl):
                done = self.run_speed.apply(request)
            else:
                done = self._operator.carry_out(request)
        except InputError as error:
            note_refusal(run, request, error)
            return Answer(False, str(error))
        note(run, request, done)
        is_held = self.run_speed.paused or isinstance(request, requests.Step)
        self.remark = " paused" * is_held + " disarmed" * (not run.is_armed)
        return Answer(True, done)

    def _send_frames(self, slack_ns: int) -> None:
        for caller in self._server.callers if self._server else ():
            if caller.unsent:
                caller.flush()
            elif caller.poll:
                began_ns = time.monotonic_ns()
                if slack_ns > 2 * self._frame_cost_ns or began_ns - self._framed_ns > _STARVED_NS:
                    caller.send(self._frames.frame(caller, self.run_speed))
                    caller.poll, self._framed_ns = None, time.monotonic_ns()
                    self._frame_cost_ns = self._framed_ns - began_ns
                    slack_ns -= self._frame_cost_ns
