"""Takes the fleet through one manoeuvre each time that a mode turns this module on."""

from collections.abc import Iterator
from typing import cast

from flatfleet.fsw.fleet.messages import FleetEstimate
from flatfleet.fsw.fleet.roster import require_first
from flatfleet.fsw.messages.base import Condition, Event, JobFailed, Message
from flatfleet.fsw.missions.swarm.messages import (
    Manoeuvre,
    ManoeuvreCall,
    ManoeuvreDone,
    PlanOffer,
    PlanOrder,
    PlanReceipt,
    PlanRequest,
    Preparation,
)
from flatfleet.fsw.missions.swarm.preparation import PrepareManoeuvre
from flatfleet.fsw.missions.swarm.procedure import Inbox, Procedure, Stage
from flatfleet.fsw.missions.swarm.rules import ManoeuvreRules
from flatfleet.fsw.missions.swarm.transfer import PlanningError
from flatfleet.fsw.module import Context, Module

Output = (
    PrepareManoeuvre
    | PlanRequest
    | PlanOrder
    | ManoeuvreCall
    | Manoeuvre
    | ManoeuvreDone
    | Condition
    | Event
)


class SwarmCoordinator(Module[ManoeuvreRules]):
    conditions = ("manoeuvre_done", "manoeuvre_refused")
    unsaved = ("_running",)
    _running: tuple[Procedure, Stage[None]] | None = None

    def __init__(self, parameters: ManoeuvreRules, context: Context) -> None:
        super().__init__(parameters, context)
        require_first(context)
        parameters.check_fleet(context.fleet)
        self._inboxes: list[Inbox] = []
        self._called_for_ns = 0
        self._done = False
        self._refusal = ""

    def step(
        self,
        t_ns: int,
        fleet: FleetEstimate,
        prepared: list[Preparation],
        offers: list[PlanOffer],
        receipts: list[PlanReceipt],
        failures: list[JobFailed],
    ) -> Iterator[Output]:
        if not (self._done or self._refusal):
            self._inboxes.append(Inbox(t_ns, fleet, [*prepared, *offers, *receipts, *failures]))
            try:
                for message in self._advance():
                    self._done |= isinstance(message, ManoeuvreDone)
                    if isinstance(message, ManoeuvreCall):
                        self._called_for_ns = message.start_ns
                    yield cast(Output, message)
            except PlanningError as error:
                self._refusal = str(error)
                yield Event("error", "manoeuvre_refused", self._refusal)
        if self._refusal:
            yield from self._stand_down(t_ns)
        yield Condition("manoeuvre_done", self._done)
        yield Condition("manoeuvre_refused", bool(self._refusal), self._refusal)

    def stop(self, t_ns: int, mode: str) -> Iterator[ManoeuvreCall]:
        yield from self._stand_down(t_ns)
        self._running, self._inboxes, self._done, self._refusal = None, [], False, ""
        self._called_for_ns = 0

    def _advance(self) -> list[Message]:
        """The procedure's next messages. After a checkpoint, its inputs first bring it back."""
        inboxes = self._inboxes[-1:]
        if self._running is None:
            procedure = Procedure(self.parameters, self.context, self._inboxes[0])
            self._running, inboxes = (procedure, procedure.run()), self._inboxes
        procedure, stages = self._running
        for inbox in inboxes:
            procedure.inbox = inbox
            messages = next(stages)
        return messages

    def _stand_down(self, t_ns: int) -> Iterator[ManoeuvreCall]:
        if t_ns < self._called_for_ns:
            yield ManoeuvreCall(self.context.name, self._called_for_ns, go=False)
