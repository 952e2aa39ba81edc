"""Takes the fleet through one manoeuvre each time that a mode turns this module on."""

from collections.abc import Iterator
from typing import cast

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Condition, Event, JobFailed
from flatfleet.fsw.messages.swarm import (
    FleetState,
    Manoeuvre,
    ManoeuvreCall,
    ManoeuvreEnded,
    PlanOffer,
    PlanOrder,
    PlanReceipt,
    PlanRequest,
    Preparation,
)
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.planning.swarm.preparation import PrepareManoeuvre
from flatfleet.fsw.planning.swarm.procedure import Inbox, Procedure, Stage
from flatfleet.fsw.planning.swarm.rules import ManoeuvreRules
from flatfleet.fsw.planning.swarm.transfer import PlanningError

Output = (
    PrepareManoeuvre
    | PlanRequest
    | PlanOrder
    | ManoeuvreCall
    | Manoeuvre
    | ManoeuvreEnded
    | Condition
    | Event
)


class FormationCoordinator(Module[ManoeuvreRules]):
    conditions = ("manoeuvre_done", "manoeuvre_refused")

    def __init__(self, parameters: ManoeuvreRules, context: Context) -> None:
        super().__init__(parameters, context)
        if context.index:
            first = context.fleet[0].name
            raise InputError(f'it runs on the first spacecraft: set spacecraft = ["{first}"]')
        parameters.check_fleet(context.fleet)
        self._running: tuple[Procedure, Stage[None]] | None = None
        self._done = False
        self._refusal = ""

    def step(
        self,
        t_ns: int,
        fleet: FleetState,
        prepared: list[Preparation],
        offers: list[PlanOffer],
        receipts: list[PlanReceipt],
        failures: list[JobFailed],
    ) -> Iterator[Output]:
        inbox = Inbox(t_ns, fleet, [*prepared, *offers, *receipts, *failures])
        if self._running is None:
            procedure = Procedure(self.parameters, self.context, inbox)
            self._running = procedure, procedure.run()
        procedure, stages = self._running
        procedure.inbox = inbox
        try:
            for message in next(stages, []):
                self._done |= isinstance(message, ManoeuvreEnded)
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
        self._running, self._done, self._refusal = None, False, ""

    def _stand_down(self, t_ns: int) -> Iterator[ManoeuvreCall]:
        if self._running and self._running[0].called and t_ns < self._running[0].start_ns:
            yield ManoeuvreCall(self.context.name, self._running[0].start_ns, go=False)
