"""Solves this spacecraft's own transfer whenever the coordinator gives it a turn."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.messages.base import JobFailed
from flatfleet.fsw.missions.swarm.messages import PlanOffer, PlanRequest, PlanSolved
from flatfleet.fsw.missions.swarm.onboard import SolveTurn
from flatfleet.fsw.module import Context, Module


class SwarmPlannerParameters(Parameters):
    solve_s: Positive = 2.0


class SwarmPlanner(Module[SwarmPlannerParameters]):
    def __init__(self, parameters: SwarmPlannerParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._latest = (-1, 0)
        self._offer: PlanOffer | None = None

    def step(
        self,
        t_ns: int,
        requests: list[PlanRequest],
        solved: list[PlanSolved],
        failures: list[JobFailed],
    ) -> Iterator[SolveTurn | PlanOffer]:
        answer = False
        if any(failure.job == SolveTurn.__name__ for failure in failures):
            # The coordinator repeats its request, and that is then a new one.
            self._latest = (self._latest[0], self._latest[1] - 1)
            self._offer = None
        for result in solved:
            if (result.offer.start_ns, result.offer.turn) == self._latest:
                self._offer, answer = result.offer, True
        for request in requests:
            if not request.is_for(self.context.name):
                continue
            turn = (request.horizon.start_ns, request.turn)
            answer |= turn == self._latest
            if turn > self._latest:
                self._latest, self._offer = turn, None
                yield SolveTurn(self.parameters.solve_s, request)
        if answer and self._offer:
            yield self._offer
