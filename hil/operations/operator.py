"""Carries out an operator's requests, within the limits that flight commands have."""

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.kind import DeviceKind
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import SAFE, Command, Event, Message, ModeRequest
from flatfleet.fsw.messages.health import ResetHealth
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.hil.devices.control import Burn, control_of, controls
from flatfleet.hil.devices.form import DeviceRequest
from flatfleet.hil.operations import requests
from flatfleet.hil.operations.controls import Controls
from flatfleet.hil.recording.records import FLEET, OPERATOR

# Devices report at ticks, which may be far apart: one is added this long after each action.
_FOLLOW_UP_NS = 50_000_000


def note(run: Controls, request: Message, done: str) -> None:
    """Record a request that was carried out, for people and for `--repeat`."""
    run.record_request(request)
    run.log(Event("info", "operator", done), source=OPERATOR)


def note_refusal(run: Controls, request: Message, error: InputError) -> None:
    what = request.topic if isinstance(request, requests.Send) else type(request).__name__
    spacecraft = getattr(request, "craft", FLEET)
    event = Event("info", "operator_refused", f"{what}: {error}")
    run.log(event, spacecraft if spacecraft in run.names else FLEET, OPERATOR)


def modes_of(run: Controls) -> list[str]:
    """The modes that the scenario's mode tables name, in their order."""
    tables = (getattr(part.parameters, "all_modes", ()) for part in run.scenario.modules)
    return list(dict.fromkeys(mode for modes in tables for mode in modes))


class Operator:
    def __init__(self, run: Controls) -> None:
        self._run = run
        self.next_ns = NEVER_NS
        """The next tick that it needs."""
        self._ticks_ns: set[int] = set()
        self._rests_due_ns: dict[tuple[str, str], int] = {}
        """By spacecraft and role: when a device that is driven for a time is put to rest."""
        self._burns: list[tuple[str, int, int, float]] = []
        """Spacecraft, start, end and kg/s of those whose propellant truth has yet to spend."""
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
            case DeviceRequest():
                return self._command_device(request)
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
        self._put_to_rest(t_ns)
        self._ticks_ns = {due_ns for due_ns in self._ticks_ns if due_ns > t_ns}
        self.next_ns = min(self._ticks_ns, default=NEVER_NS)

    def _make_safe(self) -> str:
        run = self._run
        run.disarm()
        self._put_to_rest(NEVER_NS)
        self._burns.clear()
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

    def _command_device(self, request: DeviceRequest) -> str:
        run, name = self._run, request.craft
        index = self._armed_index(name)
        vehicle = run.scenario.fleet[index]
        control = next(control for control in controls() if control.request is type(request))
        plan = control.plan(request, vehicle, run.world.state(index))
        device = vehicle.device_for[type(plan.command)]
        self._refuse_thrust_in_safe(index, device, plan.command)
        self._set_propellant_aside(index, control.burn(plan.command, vehicle))
        run.send(name, plan.command)
        self._rests_due_ns.pop((name, device.role), None)
        if plan.ends_at_rest:
            due_ns = self._rests_due_ns[name, device.role] = run.t_ns + to_ns(plan.duration_s)
            self._ticks_ns.add(due_ns)
        self._watch(0.0, plan.duration_s)
        return plan.done

    def _refuse_thrust_in_safe(self, index: int, device: DeviceKind, command: Command) -> None:
        if self._run.fleet[index].mode == SAFE and device.thrusts(command):
            raise InputError(f"{self._run.names[index]} is in {SAFE}, where nothing may thrust")

    def _set_propellant_aside(self, index: int, burn: Burn | None) -> None:
        """Raises `InputError` if this burn, with those under way, would go into the reserve."""
        if burn is None:
            return
        run, name = self._run, self._run.names[index]
        self._burns = [entry for entry in self._burns if entry[2] > run.t_ns]
        owed_kg = burn.duration_s * burn.flow_kg_s + sum(
            (end_ns - max(start_ns, run.t_ns)) / NS_PER_S * flow_kg_s
            for who, start_ns, end_ns, flow_kg_s in self._burns
            if who == name
        )
        reserve_kg = self._reserve_kg(index)
        if run.world.state(index).propellant_kg - owed_kg < reserve_kg:
            raise InputError(f"{name} must keep {reserve_kg:g} kg of propellant in reserve")
        start_ns = run.t_ns + self._lead_ns
        self._burns.append((name, start_ns, start_ns + to_ns(burn.duration_s), burn.flow_kg_s))

    def _send(self, request: requests.Send) -> str:
        """A device's own limits are left to the device, which gives the command an outcome."""
        run, name, message = self._run, request.craft, request.message
        index = run.index_of(name)
        if not isinstance(message, Message):
            message = self._from_fields(index, request)
        if isinstance(message, Command) and not request.force:
            vehicle = run.scenario.fleet[self._armed_index(name)]
            if device := vehicle.device_for.get(type(message)):
                self._refuse_thrust_in_safe(index, device, message)
                if self._reserve_kg(index):
                    burn = control_of(device.name).burn(message, vehicle)
                    self._set_propellant_aside(index, burn)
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

    def _put_to_rest(self, until_ns: int) -> None:
        run = self._run
        for name, role in [key for key, due_ns in self._rests_due_ns.items() if due_ns <= until_ns]:
            del self._rests_due_ns[name, role]
            run.send(name, run.scenario.fleet[run.index_of(name)].devices[role].rest)

    def _armed_index(self, name: str) -> int:
        index = self._run.index_of(name)
        if not self._run.is_armed:
            raise InputError("the bench is disarmed")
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
