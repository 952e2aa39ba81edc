"""The table-driven mode manager of every mission."""

from collections.abc import Iterator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.mode_table import FLEET_COMPLETE, ModeTable, Transition, split_guard
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.fleet.roster import listed
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Condition, Event, Mode, ModeRequest
from flatfleet.fsw.messages.modes import ModeReport, ModeStatus, NextMode
from flatfleet.fsw.modes._agreement import Agreement
from flatfleet.fsw.modes._conditions import Conditions
from flatfleet.fsw.module import Context, Module

Blockers = dict[str, str]
"""The guards that stand in a transition's way, each with its explanation."""


class ModeManager(Module[ModeTable]):
    """Takes the first transition whose guards hold, together with the fleet or alone."""

    def __init__(self, parameters: ModeTable, context: Context) -> None:
        super().__init__(parameters, context)
        names = tuple(vehicle.name for vehicle in context.fleet)
        rows = parameters.rows
        for name in (name for row in rows for name in row.ignoring if name not in names):
            raise InputError(f"ignoring: unknown spacecraft '{name}'; {suggest(name, names)}")
        needed = (g for row in rows if context.name not in row.ignoring for g in row.guards)
        self.guards = tuple(sorted({split_guard(g)[0] for g in needed if not _is_built_in(g)}))
        self.modes = parameters.all_modes
        self._rows = {mode: parameters.rows_from(mode) for mode in self.modes}
        self._guards = {
            mode: tuple({g: 0 for row in rows for g in row.guards if not _is_built_in(g)})
            for mode, rows in self._rows.items()
        }
        self._conditions = Conditions(parameters.stale_after_s)
        self._fleet = Agreement(names, context.index, self.modes[0], parameters.heartbeat_steps)
        self._mode = Mode(self.modes[0], 0)
        self._away = False
        self._verdicts: dict[str, str | None] = {}
        self._passed_on: ModeRequest | None = None
        self._answered: list[ModeRequest] = []
        self._refused: set[tuple[int, str]] = set()
        self._judged: object = None
        self._shown: object = None

    def step(
        self,
        t_ns: int,
        mode: Mode,
        conditions: list[Condition],
        requests: list[ModeRequest],
        reports: list[ModeReport],
    ) -> Iterator[Mode | Event | ModeReport | ModeStatus]:
        fleet = self._fleet
        if mode.name != self._mode.name and mode.name in self.modes:
            self._away = mode.name != fleet.fleet_mode.mode
            self._enter(mode)
        self._conditions.hear(t_ns, conditions)
        passed_on = fleet.listen(reports)
        yield from self._follow(t_ns)
        self._judge_own_guards(t_ns)
        for request in requests:
            yield from self._answer(t_ns, request, own=True)
        for request in passed_on if fleet.coordinates else ():
            yield from self._answer(t_ns, request, own=False)
        if self._mode.since_ns < t_ns or t_ns == 0:
            yield from self._advance(t_ns)
        report = fleet.report(t_ns, self._away, self._verdicts, self._passed_on)
        if report:
            yield report

    def _enter(self, mode: Mode) -> None:
        self._mode = mode
        self._conditions.clear(mode.since_ns)
        self._verdicts = dict.fromkeys(self._guards[mode.name], "not judged yet")
        self._refused.clear()
        self._passed_on = None

    def _move(self, t_ns: int, to: str, reason: str) -> Iterator[Mode | Event]:
        yield Event("info", "mode_transition", f"{self._mode.name} to {to}: {reason}")
        self._away = to != self._fleet.fleet_mode.mode
        self._enter(Mode(to, t_ns))
        yield self._mode

    def _follow(self, t_ns: int) -> Iterator[Mode | Event]:
        decision = self._fleet.fleet_mode
        if decision.mode == self._mode.name:
            self._away = False
        elif not self._away and decision.mode in self.modes:
            yield from self._move(t_ns, decision.mode, decision.reason)

    def _take(self, t_ns: int, row: Transition, reason: str) -> Iterator[Mode | Event]:
        if row.alone or row.to == self._fleet.fleet_mode.mode:
            yield from self._move(t_ns, row.to, reason)
        else:
            self._fleet.decide(row.to, t_ns, reason)
            yield from self._follow(t_ns)

    def _judge_own_guards(self, t_ns: int) -> None:
        period_ns = round(self.period_s * NS_PER_S)
        failure = self._conditions.failure
        self._verdicts = {g: failure(g, t_ns, period_ns) for g in self._guards[self._mode.name]}

    def _open_rows(self) -> Iterator[tuple[Transition, bool]]:
        """The rows out of this spacecraft's mode, then the fleet's; and if it may take them."""
        fleet = self._fleet
        for row in self._rows[self._mode.name]:
            if not row.alone:
                yield row, fleet.coordinates and not self._away
            elif self.context.name not in row.ignoring:
                yield row, True
        if self._away and fleet.coordinates and self._voters():
            yield from ((row, True) for row in self._rows[fleet.fleet_mode.mode] if not row.alone)

    def _advance(self, t_ns: int) -> Iterator[Mode | Event | ModeStatus]:
        fleet = self._fleet
        rows, leader = list(self._open_rows()), fleet.succession.leader
        waits = [self._waits(row, t_ns) for row, _ in rows]
        holding = [failure is None for failure in self._verdicts.values()]
        judged = self._mode, fleet.fleet_mode, leader, fleet.revision, holding, waits
        if judged == self._judged:
            return
        self._judged = judged
        blocked: list[tuple[str, Blockers]] = []
        for number, ((row, decides), wait) in enumerate(zip(rows, waits, strict=True)):
            local = row.alone or not decides
            early = wait | self._blockers(row, (), row.due, local)
            failing = self._blockers(row, row.on_all, row.on_any, local)
            if decides and not (early or failing):
                yield from self._take(t_ns, row, row.label())
                return
            if decides and row.is_timed and not early:
                yield from self._refuse(number, row, failing)
            blocked.append((row.to, early | failing))
        shown = judged[:3], [(to, list(blockers)) for to, blockers in blocked]
        if shown != self._shown:
            self._shown = shown
            following = tuple(NextMode(to, tuple(blockers.values())) for to, blockers in blocked)
            yield ModeStatus(self._mode.name, fleet.fleet_mode.mode, fleet.names[leader], following)

    def _refuse(self, number: int, row: Transition, failing: Blockers) -> Iterator[Event]:
        """Each guard is reported once in a stay, and only when a spacecraft has judged it."""
        news = {(number, guard) for guard, why in failing.items() if not why.endswith(" yet")}
        if news - self._refused:
            self._refused |= news
            yield Event("warning", "mode_refused", f"{row.to}: {'; '.join(failing.values())}")

    def _answer(self, t_ns: int, request: ModeRequest, own: bool) -> Iterator[Mode | Event]:
        """A request waives a row's timing, but none of its other guards."""
        if request in self._answered and not (own and self._away):
            return
        self._answered = [*self._answered[-15:], request]
        local = own and self._away
        source = self._mode.name if own else self._fleet.fleet_mode.mode
        wanted = next((m for m in self.modes if m.casefold() == request.mode.casefold()), None)
        if wanted == source:
            return
        why = f"no transition from {source}"
        if wanted is None:
            why = f"unknown mode; {suggest(request.mode, self.modes)}"
        rows = [r for r in self._rows[source] if r.to == wanted and (own or not r.alone)]
        for row in sorted(rows, key=lambda row: not row.alone):
            if not (row.alone or local or self._fleet.coordinates):
                self._passed_on = request
                yield Event("info", "mode_requested", f"{wanted}: passed to the coordinator")
                return
            failing = self._blockers(row, row.on_all, row.on_any, row.alone or local)
            if not failing:
                self._away = self._away and not own
                yield from self._take(t_ns, row, "operator request")
                return
            why = "; ".join(failing.values())
        yield Event("warning", "mode_refused", f"{wanted or request.mode} (requested): {why}")

    def _waits(self, row: Transition, t_ns: int) -> Blockers:
        since_ns = self._mode.since_ns if row.alone else self._fleet.fleet_mode.since_ns
        due_ns = max(round(row.at_s * NS_PER_S), since_ns + round(row.after_s * NS_PER_S))
        waits = {"": f"not before {due_ns / NS_PER_S:.10g} s"} if t_ns < due_ns else {}
        return {"": "the operator's request"} if row.on_request else waits

    def _voters(self) -> list[str]:
        """The spacecraft that follow the fleet's mode, as far as the coordinator knows."""
        away = {name for name, report in self._fleet.members.words.items() if report.away}
        away |= {self.context.name} if self._away else set()
        return [name for name in self._fleet.names if name not in away]

    def _failure(self, guard: str, name: str) -> str | None:
        if _is_built_in(guard):
            negated, voters = split_guard(guard)[1], self._voters()
            away = [other for other in self._fleet.names if other not in voters]
            return None if bool(away) == negated else f"{listed(away) or 'none'} away"
        if name == self.context.name:
            return self._verdicts.get(guard, "not judged yet")
        report = self._fleet.members.words.get(name)
        if report is None or report.fleet_mode != self._fleet.fleet_mode:
            return "no report"
        if guard in report.holding:
            return "no recent report" if name in self._fleet.members.missed else None
        return dict(report.failing).get(guard, "no report")

    def _blockers(
        self, row: Transition, on_all: tuple[str, ...], on_any: tuple[str, ...], local: bool
    ) -> Blockers:
        blockers = {}
        names = [self.context.name] if local else self._voters()
        names = [name for name in names if name not in row.ignoring]
        for guard in on_all + on_any:
            failures = {n: why for n in names if (why := self._failure(guard, n)) is not None}
            unmet = failures if guard in on_all else len(failures) == len(names)
            if unmet or not (names or local):
                why = next(iter(failures.values()), "no spacecraft has a say")
                where = f" on {listed(list(failures))}" if failures and not local else ""
                blockers[guard] = f"{guard}{where}: {why}" if why else f"{guard}{where}"
        return blockers


def _is_built_in(guard: str) -> bool:
    return split_guard(guard)[0] == FLEET_COMPLETE
