"""Fits a bench file to a fleet, and refuses what would not work or not be safe."""

import dataclasses
from collections.abc import Collection, Hashable, Mapping, Sequence

from flatfleet.drivers.bench.bench_file import BenchFile, Entry
from flatfleet.drivers.bench.routing import RoutingRig, SensorFeed, Slot, Taker
from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.board.carriers import carrier_for
from flatfleet.drivers.board.clock import TrackedClock
from flatfleet.drivers.board.line import Line
from flatfleet.drivers.board.paced import BoardTaker, PacedBoards
from flatfleet.drivers.board.session import introduce
from flatfleet.drivers.driver import Device, Driver, expects_answers
from flatfleet.drivers.host_timed.sensing import SensorSupervisor
from flatfleet.drivers.host_timed.supervisor import Supervisor
from flatfleet.drivers.host_timed.worker import Worker, WorkerTaker
from flatfleet.drivers.rig.device_group import DeviceGroup
from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.vehicle import Vehicle


def wire_bench(
    bench: BenchFile, fleet: Sequence[Vehicle], seed: int, sensors: Mapping[str, Collection[str]]
) -> RoutingRig:
    wiring = _Wiring(bench, fleet, sensors)
    with Complaints(bench.name) as complaints:
        for entry in bench.entries:
            with complaints.gather(f"{entry.key}."):
                wiring.add(entry)
    return RoutingRig(fleet, seed, wiring.finish(), wiring.routes, wiring.feeds)


class _Wiring:
    def __init__(
        self, bench: BenchFile, fleet: Sequence[Vehicle], sensors: Mapping[str, Collection[str]]
    ) -> None:
        self.routes: dict[Slot, Taker] = {}
        self.feeds: dict[tuple[str, str], SensorFeed] = {}
        self._bench, self._sensors = bench, sensors
        self._fleet = {vehicle.name: vehicle for vehicle in fleet}
        self._links = {name: bench.make_link(name) for name in bench.links}
        self._claims: dict[Hashable, str] = {}
        self._boards: dict[str, dict[int, Assignment]] = {}
        self._board_slots: dict[Slot, tuple[str, int]] = {}
        self._workers: dict[str, Worker] = {}
        self._answers: dict[str, set[Hashable]] = {}
        """For each link, what the devices on it answer to."""

    def add(self, entry: Entry) -> None:
        table = entry.table
        if table.spacecraft not in self._fleet:
            hint = suggest(table.spacecraft, self._fleet)
            raise InputError(f"spacecraft: the scenario has no '{table.spacecraft}'; {hint}")
        vehicle = self._fleet[table.spacecraft]
        role, kind = table.role, vehicle.devices.get(table.role)
        roles = [d.role for d in vehicle.devices.values() if d.count and d.can_be_real]
        if entry.driver and entry.driver.roles:
            roles += self._sensors.get(vehicle.name, ())
        if role not in roles:
            hint = suggest(role, roles)
            raise InputError(f"role: {vehicle.name} has no {role:.60} in this scenario; {hint}")
        if kind and (why := kind.only_simulated_because):
            raise InputError(f"role: {vehicle.name}: {why}; only simulated ones will do")
        valves = list(table.valves or kind.pulse_limits_s) if kind else []
        slots = [(vehicle.name, role, valve) for valve in valves or [0]]
        for slot in slots:
            label = kind.output_name(slot[2]) if kind else role
            if kind and slot[2] and slot[2] not in kind.pulse_limits_s:
                raise InputError(f"valves: {vehicle.name} has no {label}")
            self._claim(("slot", *slot), entry, f"role: {vehicle.name}'s {label}")
        if entry.driver is None:
            self._add_board(entry, vehicle, valves, slots)
        else:
            self._add_host_timed(entry, entry.driver, vehicle, valves, slots)

    def finish(self) -> list[DeviceGroup]:
        boards = PacedBoards()
        lines = {}
        for name, jobs in self._boards.items():
            lines[name] = Line(carrier_for(self._links[name], jobs), jobs.values(), TrackedClock)
            boards.add(lines[name])
        takers = {
            (name, node): BoardTaker(boards, session)
            for name, line in lines.items()
            for node, session in line.sessions.items()
        }
        self.routes |= {slot: takers[place] for slot, place in self._board_slots.items()}
        self._introduce_ports(lines)
        # The boards come last, as theirs is the part that waits out the time between ticks.
        return [*self._workers.values(), *([boards] if lines else [])]

    def _introduce_ports(self, lines: dict[str, Line]) -> None:
        """Tell each port which others it could be confused with after a glitch."""
        ports = {name: link.identity for name, link in self._links.items() if name in self._answers}
        ports = {name: identity for name, identity in ports.items() if identity.can_move}
        for name, identity in ports.items():
            own, others = self._answers[name], [other for other in ports if other != name]
            identity.neighbours = [ports[other] for other in others]
            identity.lookalikes = [ports[o] for o in others if not own or own & self._answers[o]]
        for node in {node for jobs in self._boards.values() for node in jobs}:
            introduce([line.sessions[node] for line in lines.values() if node in line.sessions])

    def _claim(self, what: Hashable, entry: Entry, label: str) -> None:
        if what in self._claims:
            raise InputError(f"{label} is already taken by {self._claims[what]}")
        self._claims[what] = entry.key

    def _check_sharing(self, entry: Entry) -> None:
        """On a serial line one protocol's bytes are another's noise, or worse, its commands."""
        table = entry.table
        if table.link is not None and self._bench.links[table.link].kind == "serial":
            first = self._claims.setdefault(("protocol", table.link), table.driver)
            if first != table.driver:
                raise InputError(f"link: '{table.link}' is a serial line that '{first}' uses")

    def _add_board(
        self, entry: Entry, vehicle: Vehicle, valves: list[int], slots: list[Slot]
    ) -> None:
        self._check_sharing(entry)
        link, node, role = str(entry.table.link), entry.settings.node, entry.table.role
        bench, jobs = self._bench, self._boards.setdefault(link, {})
        blank = Assignment(vehicle, node, {}, frozenset(), bench.watchdog_s, bench.give_up_s)
        job = jobs.get(node, blank)
        if job.vehicle is not vehicle:
            raise InputError(f"node: {node} on '{link}' is already {job.vehicle.name}'s board")
        outputs = entry.settings.outputs or valves
        if len(outputs) != len(valves):
            raise InputError(f"outputs: should list {len(valves)}, one for each real valve")
        for output in outputs:
            self._claim((link, node, output), entry, f"outputs: {output}")
        jobs[node] = dataclasses.replace(
            job,
            outputs={**job.outputs, **dict(zip(valves, outputs, strict=True))},
            held=job.held if valves else job.held | {role},
            real=True,
        )
        self._answers.setdefault(link, set()).add((entry.table.driver, node))
        self._board_slots |= dict.fromkeys(slots, (link, node))

    def _add_host_timed(
        self,
        entry: Entry,
        make: type[Driver],
        vehicle: Vehicle,
        valves: list[int],
        slots: list[Slot],
    ) -> None:
        self._check_sharing(entry)
        table, bench = entry.table, self._bench
        link = None if table.link is None else self._links[table.link]
        kind = vehicle.devices.get(table.role)
        count = len(valves) or (kind.count if kind else 0)
        driver = make(Device(vehicle, table.role, count, entry.settings, link))
        for claim in driver.claims():
            self._claim((table.link, claim), entry, f"driver: {claim}")
        for valve in valves:
            _check_pulses(driver, table.driver, valve)
        if kind and not driver.fail_safe and not table.allow_not_fail_safe:
            raise InputError(
                f"allow_not_fail_safe: this '{table.driver}' device stays as it is if the host "
                "dies; set this key to true if your bench is safe all the same"
            )
        if table.link is not None:
            answers = self._answers.setdefault(table.link, set())
            if expects_answers(driver):
                answers.add((table.driver, driver.answers_to()))
        if link:
            link.watches_queue = True
        worker = self._workers.setdefault(table.link or entry.key, Worker(link))
        times_s = bench.watchdog_s, bench.give_up_s
        if kind:
            worker.supervisors.append(Supervisor(driver, table.driver, valves, *times_s))
            self.routes |= dict.fromkeys(slots, WorkerTaker(worker, worker.supervisors[-1]))
        else:
            worker.supervisors.append(sensor := SensorSupervisor(driver, table.driver, *times_s))
            self.feeds[vehicle.name, table.role] = sensor.take_reading


def _check_pulses(driver: Driver, name: str, valve: int) -> None:
    vehicle = driver.device.vehicle
    shortest_s, longest_s = vehicle.devices[driver.device.role].pulse_limits_s[valve]
    where = f"but {vehicle.name}'s valve {valve} has"
    if shortest_s < driver.min_pulse_s:
        raise InputError(
            f"driver: the shortest pulse of this '{name}' device is {driver.min_pulse_s:g} s, "
            f"{where} min_pulse_s = {shortest_s:g}"
        )
    if longest_s > driver.max_on_s:
        raise InputError(
            f"driver: the longest pulse of this '{name}' device is {driver.max_on_s:g} s, "
            f"{where} max_on_s = {longest_s:g}"
        )
