"""Fits a bench file to a fleet, and refuses what would not work or not be safe."""

import dataclasses
from collections.abc import Hashable, Sequence

from flatfleet.drivers.bench_file import BenchFile, Entry
from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.board.carriers import carrier_for
from flatfleet.drivers.board.clock import TrackedClock
from flatfleet.drivers.board.line import Line
from flatfleet.drivers.board.paced import BoardTaker, PacedBoards
from flatfleet.drivers.board.session import introduce
from flatfleet.drivers.driver import Device, Driver
from flatfleet.drivers.host_timed.supervisor import Supervisor
from flatfleet.drivers.host_timed.worker import Worker, WorkerTaker
from flatfleet.drivers.mixed import MixedRig, Slot, Taker, slots_of
from flatfleet.drivers.part import Part
from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.config.vehicle import Vehicle


def wire_bench(bench: BenchFile, fleet: Sequence[Vehicle], seed: int) -> MixedRig:
    wiring = _Wiring(bench, fleet)
    with Complaints(bench.name) as complaints:
        for entry in bench.entries:
            with complaints.gather(f"{entry.key}."):
                wiring.add(entry)
    return MixedRig(fleet, seed, wiring.finish(), wiring.routes)


class _Wiring:
    def __init__(self, bench: BenchFile, fleet: Sequence[Vehicle]) -> None:
        self.routes: dict[Slot, Taker] = {}
        self._bench = bench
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
        fitted = [name for _, name in slots_of(vehicle)]
        valves = [name for name in fitted if isinstance(name, int)]
        if not (valves if table.role == "valves" else table.role in fitted):
            raise InputError(f"role: {vehicle.name} has no {table.role} in this scenario")
        valves = list(table.valves or valves) if table.role == "valves" else []
        names: Sequence[str | int] = valves or [table.role]
        for name in names:
            label = f"valve {name}" if isinstance(name, int) else name
            if name not in fitted:
                raise InputError(f"valves: {vehicle.name} has no {label}")
            self._claim(("slot", vehicle.name, name), entry, f"role: {vehicle.name}'s {label}")
        slots = [(vehicle.name, name) for name in names]
        if entry.driver is None:
            self._add_board(entry, vehicle, valves, slots)
        else:
            self._add_hosted(entry, entry.driver, vehicle, valves, slots)

    def finish(self) -> list[Part]:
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
        blank = Assignment(
            vehicle, node, {}, False, False, False, bench.watchdog_s, bench.give_up_s
        )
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
            latch=job.latch or role == "latch",
            panel=job.panel or role == "panels",
            wheels=job.wheels or role == "wheels",
            real=True,
        )
        self._answers.setdefault(link, set()).add((entry.table.driver, node))
        self._board_slots |= dict.fromkeys(slots, (link, node))

    def _add_hosted(
        self,
        entry: Entry,
        kind: type[Driver],
        vehicle: Vehicle,
        valves: list[int],
        slots: list[Slot],
    ) -> None:
        self._check_sharing(entry)
        table, bench = entry.table, self._bench
        link = None if table.link is None else self._links[table.link]
        count = vehicle.wheels.count if vehicle.wheels and table.role == "wheels" else len(slots)
        driver = kind(Device(vehicle, table.role, count, entry.settings, link))
        for claim in driver.claims():
            self._claim((table.link, claim), entry, f"driver: {claim}")
        _check_pulses(driver, table.driver, vehicle, valves)
        if not driver.fail_safe and not table.allow_not_fail_safe:
            raise InputError(
                f"allow_not_fail_safe: this '{table.driver}' device stays as it is if the host "
                "dies; set this key to true if your bench is safe all the same"
            )
        if table.link is not None:
            answers = self._answers.setdefault(table.link, set())
            answers |= {(table.driver, driver.address())} if driver.reads_back else set()
        if link:
            link.watches_queue = True
        worker = self._workers.setdefault(table.link or entry.key, Worker(link))
        supervisor = Supervisor(driver, table.driver, valves, bench.watchdog_s, bench.give_up_s)
        worker.supervisors.append(supervisor)
        self.routes |= dict.fromkeys(slots, WorkerTaker(worker, supervisor))


def _check_pulses(driver: Driver, name: str, vehicle: Vehicle, numbers: list[int]) -> None:
    for valve in vehicle.valves.each if vehicle.valves else ():
        where = f"but {vehicle.name}'s valve {valve.number} has"
        if valve.number in numbers and valve.min_pulse_s < driver.min_pulse_s:
            raise InputError(
                f"driver: the shortest pulse of this '{name}' device is {driver.min_pulse_s:g} s, "
                f"{where} min_pulse_s = {valve.min_pulse_s:g}"
            )
        if valve.number in numbers and valve.max_on_s > driver.max_on_s:
            raise InputError(
                f"driver: the longest pulse of this '{name}' device is {driver.max_on_s:g} s, "
                f"{where} max_on_s = {valve.max_on_s:g}"
            )
