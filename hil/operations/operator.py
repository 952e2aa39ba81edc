"""Carries out an operator's requests, within the limits that flight commands have."""

import math
from numbers import Real

import msgspec
import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.latch import SetLatch
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.thruster import ThrusterForce
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import SAFE, Command, Event, Message, ModeRequest
from flatfleet.fsw.messages.health import ResetHealth
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.hil.operations import requests
from flatfleet.hil.operations.controls import Controls
from flatfleet.hil.recording.records import FLEET, OPERATOR

LONGEST_SPIN_S = 600.0
# Devices report at ticks, which may be far apart: one is added this long after each action.
_FOLLOW_UP_NS = 50_000_000


def note(run: Controls, request: requests.Request, done: str) -> None:
    """Record a request that was carried out, for people and for `--repeat`."""
    run.record_request(request)
    run.log(Event("info", "operator", done), source=OPERATOR)


def note_refusal(run: Controls, request: requests.Request, error: InputError) -> None:
    what = request.topic if isinstance(request, requests.Send) else type(request).__name__
    spacecraft = getattr(request, "craft", FLEET)
    event = Event("info", "operator_refused", f"{what}: {error}")
    run.log(event, spacecraft if spacecraft in run.names else FLEET, OPERATOR)


def modes_of(run: Controls) -> list[str]:
    """The modes that the scenario's mode tables name, in their order."""
    tables = (getattr(part.parameters, "all_modes", ()) for part in run.scenario.modules)
    return list(dict.fromkeys(mode for modes in tables for mode in modes))


def _thrusts(command: Command) -> bool:
    match command:
        case SetLatch():
            return bool(command.open)
        case ThrusterForce():
            return bool(np.any(command.force_gcrf_n))
    return isinstance(command, ValvePulse)


class Operator:
    def __init__(self, run: Controls) -> None:
        self._run = run
        self.next_ns = NEVER_NS
        """The next tick that it needs."""
        self._ticks_ns: set[int] = set()
        self._spins_end_ns: dict[str, int] = {}
        self._pulses: list[tuple[str, int, int]] = []
        """Spacecraft, start and end of those whose gas truth may not have spent yet."""
        self._lead_ns = to_ns(run.scenario.settings.flight.command_lead_s)

    def carry_out(self, request: requests.Operation) -> str:
        """Returns what was done. Raises `InputError` with the reason for a refusal."""
        match request:
            case requests.MakeSafe():
                return self._make_safe()
            case requests.Arm():
                if self._run.is_armed:
                    raise InputError("the bench is armed already")
                self._run.arm()
                return "armed"
            case requests.RequestMode():
                return self._request_mode(request)
            case requests.PulseValve():
                return self._pulse(request)
            case requests.MoveLatch():
                return self._move_latch(request)
            case requests.MovePanel():
                return self._move_panel(request)
            case requests.SpinWheel():
                return self._spin(request)
            case requests.InjectFault(table):
                keys = {"kind": "", **table}
                return f"injected {self._run.faults.inject(**keys).full_label}"
            case requests.ClearFault(number):
                return f"cleared {self._run.faults.clear(number)[0].full_label}"
            case requests.ResetMonitors():
                return self._reset_monitors()
            case requests.Send():
                return self._send(request)

    def follow_up(self) -> None:
        """Call at each tick from `next_ns` on."""
        t_ns = self._run.t_ns
        self._stop_wheels(t_ns)
        self._ticks_ns = {due_ns for due_ns in self._ticks_ns if due_ns > t_ns}
        self.next_ns = min(self._ticks_ns, default=NEVER_NS)

    def _make_safe(self) -> str:
        run = self._run
        run.disarm()
        self._stop_wheels(NEVER_NS)
        self._pulses.clear()
        # Flight software would otherwise go on believing in thrust that is being refused.
        if managed := self._managed():
            for name in managed:
                run.send(name, ModeRequest(run.t_ns, SAFE))
            return "devices off and disarmed; SAFE requested"
        return "devices off and disarmed"

    def _request_mode(self, request: requests.RequestMode) -> str:
        run, modes = self._run, modes_of(self._run)
        names = self._managed()
        if request.craft is not None:
            run.index_of(request.craft)
            names = [name for name in names if name == request.craft]
        if not names:
            raise InputError(f"{request.craft or 'this scenario'} has no mode manager")
        if modes and request.mode not in modes:
            raise InputError(f"no mode '{request.mode}'; {suggest(request.mode, modes)}")
        for name in names:
            run.send(name, ModeRequest(run.t_ns, request.mode))
        return f"{request.mode} requested of {request.craft or 'the fleet'}"

    def _reset_monitors(self) -> str:
        run = self._run
        names = [craft.name for craft in run.fleet if ResetHealth in craft.topics]
        if not names:
            raise InputError("this scenario has no health monitor")
        for name in names:
            run.send(name, ResetHealth(run.t_ns))
        return "health monitors reset"

    def _pulse(self, request: requests.PulseValve) -> str:
        run, name, duration_s = self._run, request.craft, request.duration_s
        index = self._armed_index(name, thrusts=True)
        valves = run.scenario.fleet[index].valves
        if valves is None or not 1 <= request.valve <= len(valves.each):
            raise InputError(f"{name} has no valve {request.valve}")
        valve = valves.each[request.valve - 1]
        if not valve.min_pulse_s <= duration_s <= valve.max_on_s:
            raise InputError(f"a pulse lasts from {valve.min_pulse_s:g} to {valve.max_on_s:g} s")
        self._set_gas_aside(index, duration_s)
        run.send(name, ValvePulse(valve.number, duration_s))
        self._watch(0.0, duration_s)
        return f"{name} valve {valve.number} for {duration_s:g} s"

    def _set_gas_aside(self, index: int, duration_s: float) -> None:
        """Raises `InputError` if this pulse, with those under way, would go into the reserve."""
        run, name, valves = (
            self._run,
            self._run.names[index],
            self._run.scenario.fleet[index].valves,
        )
        assert valves
        self._pulses = [pulse for pulse in self._pulses if pulse[2] > run.t_ns]
        owed_ns = sum(end - max(start, run.t_ns) for who, start, end in self._pulses if who == name)
        flow_kg = (duration_s + owed_ns / NS_PER_S) * valves.thrust_n / valves.exhaust_speed_m_s
        reserve_kg = self._reserve_kg(index)
        if run.world.state(index).propellant_kg - flow_kg < reserve_kg:
            raise InputError(f"{name} must keep {reserve_kg:g} kg of propellant in reserve")
        start_ns = run.t_ns + self._lead_ns
        self._pulses.append((name, start_ns, start_ns + to_ns(duration_s)))

    def _send(self, request: requests.Send) -> str:
        """A device's own limits are left to the device, which gives the command an outcome."""
        run, name, message = self._run, request.craft, request.message
        index = run.index_of(name)
        if not isinstance(message, Message):
            message = self._from_fields(index, request)
        if isinstance(message, Command) and not request.force:
            self._armed_index(name, thrusts=_thrusts(message))
            if isinstance(message, ValvePulse) and self._reserve_kg(index):
                valves = run.scenario.fleet[index].valves
                longest_s = max(valve.max_on_s for valve in valves.each) if valves else 0.0
                if isinstance(message.duration_s, Real) and 0 < message.duration_s <= longest_s:
                    self._set_gas_aside(index, float(message.duration_s))
        run.send(name, message)
        return f"{name} sent {message!r:.200}" + ", forced" * request.force

    def _from_fields(self, index: int, request: requests.Send) -> Message:
        commands = self._run.scenario.fleet[index].device_for
        known = {kind.__name__: kind for kind in (*commands, *self._run.fleet[index].topics)}
        if request.topic not in known:
            raise InputError(f"nothing on {request.craft} takes it")
        try:
            return msgspec.convert(request.message, known[request.topic], strict=False)
        except (msgspec.ValidationError, TypeError) as error:
            raise InputError(f"its recorded fields do not fit: {error}") from None

    def _move_latch(self, request: requests.MoveLatch) -> str:
        name = request.craft
        valves = self._run.scenario.fleet[self._armed_index(name, thrusts=request.open)].valves
        if not (valves and valves.latch):
            raise InputError(f"{name} has no latch valve")
        self._run.send(name, SetLatch(request.open))
        self._watch(0.0)
        return f"{name} latch {'open' if request.open else 'shut'}"

    def _move_panel(self, request: requests.MovePanel) -> str:
        run, name = self._run, request.craft
        index = self._armed_index(name)
        panel = run.scenario.fleet[index].panel
        if panel is None:
            raise InputError(f"{name} has no panel")
        low_deg, high_deg = panel.min_angle_deg, panel.max_angle_deg
        if not low_deg <= request.angle_deg <= high_deg:
            raise InputError(f"the panel turns from {low_deg:g} to {high_deg:g} degrees")
        run.send(name, PanelAngle(math.radians(request.angle_deg)))
        travel_deg = abs(request.angle_deg - math.degrees(run.world.state(index).panel_angle_rad))
        self._watch(0.0, travel_deg / panel.max_rate_deg_s)
        return f"{name} panel to {request.angle_deg:g} degrees"

    def _spin(self, request: requests.SpinWheel) -> str:
        run, name, torque_n_m = self._run, request.craft, request.torque_n_m
        index = self._armed_index(name)
        wheels = run.scenario.fleet[index].wheels
        if wheels is None or not 1 <= request.wheel <= wheels.count:
            raise InputError(f"{name} has no wheel {request.wheel}")
        if not abs(torque_n_m) <= wheels.max_torque_n_m:
            raise InputError(f"a wheel gives at most {wheels.max_torque_n_m:g} N m")
        if not 0.001 <= request.duration_s <= LONGEST_SPIN_S:
            raise InputError(f"a wheel is driven for 0.001 to {LONGEST_SPIN_S:g} s")
        speed_rad_s = run.world.state(index).wheel_speeds_rad_s[request.wheel - 1]
        speed_rad_s += torque_n_m * request.duration_s / wheels.spin_inertia_kg_m2
        if abs(speed_rad_s) > wheels.max_speed_rad_s:
            raise InputError(f"that would pass the wheel's {wheels.max_speed_rad_s:g} rad/s")
        numbers = range(1, wheels.count + 1)
        run.send(name, WheelTorques(tuple(torque_n_m * (n == request.wheel) for n in numbers)))
        self._spins_end_ns[name] = run.t_ns + to_ns(request.duration_s)
        self._ticks_ns.add(self._spins_end_ns[name])
        self._watch(0.0, request.duration_s)
        return f"{name} wheel {request.wheel} at {torque_n_m:g} N m for {request.duration_s:g} s"

    def _stop_wheels(self, until_ns: int) -> None:
        run = self._run
        for name in [name for name, end_ns in self._spins_end_ns.items() if end_ns <= until_ns]:
            del self._spins_end_ns[name]
            wheels = run.scenario.fleet[run.index_of(name)].wheels
            run.send(name, WheelTorques((0.0,) * (wheels.count if wheels else 0)))

    def _armed_index(self, name: str, thrusts: bool = False) -> int:
        index = self._run.index_of(name)
        if not self._run.is_armed:
            raise InputError("the bench is disarmed")
        if thrusts and self._run.fleet[index].mode == SAFE:
            raise InputError(f"{name} is in {SAFE}, where nothing may thrust")
        return index

    def _managed(self) -> list[str]:
        return [craft.name for craft in self._run.fleet if ModeRequest in craft.topics]

    def _reserve_kg(self, index: int) -> float:
        parts = (part for part in self._run.scenario.modules if index in part.carriers)
        return max((getattr(part.parameters, "reserve_kg", 0.0) for part in parts), default=0.0)

    def _watch(self, *delays_s: float) -> None:
        start_ns = self._run.t_ns + self._lead_ns + _FOLLOW_UP_NS
        self._ticks_ns.update((start_ns + to_ns(delay_s)) // 1000 * 1000 for delay_s in delays_s)
        self.next_ns = min(self._ticks_ns)
