"""How a fleet agrees on its mode over a link that loses, delays and repeats messages.

One coordinator hears the members' guards and decides, so traffic grows with the fleet's size and
not with its square. Messages carry whole states, never changes, so any one of them is enough.
Times are counted in the manager's steps, so a mode with slow rates is also quiet.
"""

from flatfleet.fsw.fleet.roster import Roster, Succession
from flatfleet.fsw.messages.base import ModeRequest
from flatfleet.fsw.messages.modes import FleetMode, ModeReport

_REPEATS = 8
"""At 30 % loss, all eight copies of a change are lost once in 15 000; a heartbeat then mends it."""
_REPORT_LIFE_HEARTBEATS = 6
_TAKEOVER_HEARTBEATS = 12


def _rank(decision: FleetMode) -> tuple[int, int]:
    return decision.number, -decision.author


class Agreement:
    def __init__(self, names: tuple[str, ...], index: int, mode: str, heartbeat_steps: int) -> None:
        self.names = names
        self.index = index
        self.fleet_mode = FleetMode(0, 0, mode, 0)
        self.members: Roster[ModeReport] = Roster(names)
        self.succession = Succession()
        self.revision = 0
        """Rises whenever a report arrives or expires."""
        self._indices = {name: i for i, name in enumerate(names)}
        self._heartbeat = heartbeat_steps
        self._step = 0
        self._sent: object = None
        self._repeats_left = 0

    @property
    def coordinates(self) -> bool:
        return self.succession.leader == self.index

    def decide(self, mode: str, t_ns: int, reason: str) -> None:
        self.fleet_mode = FleetMode(self.fleet_mode.number + 1, self.index, mode, t_ns, reason)

    def listen(self, reports: list[ModeReport]) -> list[ModeRequest]:
        """Take one step's reports; return the operator's requests that members pass on."""
        self._step += 1
        requests = []
        for report in reports:
            sender = self._indices.get(report.sender, self.index)
            if sender == self.index:
                continue
            if _rank(report.fleet_mode) > _rank(self.fleet_mode):
                self.fleet_mode = report.fleet_mode
            elif report.fleet_mode != self.fleet_mode:
                self._repeats_left = max(self._repeats_left, 1)
            last = self.members.words.get(report.sender)
            if not report.to:
                self.succession.hear_claim(sender, self._step)
            elif last is None or report.t_ns > last.t_ns:
                self.members.hear(report.sender, self._step, report)
                self.revision += 1
                requests += [report.request] if report.request else []
        if self._step % self._heartbeat == 0:
            self._expire()
        return requests

    def _expire(self) -> None:
        step, heartbeat = self._step, self._heartbeat
        missed = self.members.review(step - _REPORT_LIFE_HEARTBEATS * heartbeat)
        self.revision += sum(name in self.members.words for name in missed)
        self.succession.review(self.index, step - _TAKEOVER_HEARTBEATS * heartbeat, step)

    def report(
        self, t_ns: int, away: bool, verdicts: dict[str, str | None], request: ModeRequest | None
    ) -> ModeReport | None:
        """What to send in this step, if anything."""
        if len(self.names) == 1:
            return None
        leads = self.coordinates
        holding = () if leads else tuple(g for g, failure in verdicts.items() if failure is None)
        state = self.fleet_mode, self.succession.leader, away, holding, request
        if state != self._sent:
            self._sent, self._repeats_left = state, _REPEATS
        if self._repeats_left:
            self._repeats_left -= 1
        elif self._step % self._heartbeat or not (leads or away or holding):
            return None
        name = self.names[self.index]
        if leads:
            return ModeReport(name, t_ns, self.fleet_mode)
        failing = tuple((g, failure) for g, failure in verdicts.items() if failure is not None)
        to = self.names[self.succession.leader]
        return ModeReport(name, t_ns, self.fleet_mode, to, away, holding, failing, request)
