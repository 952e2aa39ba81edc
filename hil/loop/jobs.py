"""Slow planners: started at one tick, and taken a declared time later on every bench alike."""

import heapq
import itertools
from collections.abc import Callable
from concurrent.futures import Future

from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.base import Job, JobFailed, Message
from flatfleet.hil.loop.job_worker import JobWorkers, solve

LATE = "its result was late"


class Jobs:
    def __init__(self, fleet_size: int) -> None:
        self.pending: list[list[tuple[int, int, Job, Future[Message | str] | None]]] = [
            [] for _ in range(fleet_size)
        ]
        self.workers: JobWorkers | None = None
        """Set while the run is paced. Otherwise a job is solved here, when it falls due."""
        self.delayers: list[Callable[[int, Job], bool]] = []
        """Faults: each is given a spacecraft's index and a due job, and may make it late."""
        self._order = itertools.count()

    def start(self, t_ns: int, index: int, job: Job) -> None:
        future = self.workers.submit(job) if self.workers else None
        due_ns = t_ns + to_ns(job.duration_s)
        heapq.heappush(self.pending[index], (due_ns, next(self._order), job, future))

    def hand_over(self, workers: JobWorkers) -> None:
        """Go on in other processes. Jobs already started are solved now, ahead of the clock."""
        self.workers = workers
        for queue in self.pending:
            for position, (due_ns, order, job, _) in enumerate(queue):
                done: Future[Message | str] = Future()
                done.set_result(solve(job))
                queue[position] = (due_ns, order, job, done)

    def take_due(self, t_ns: int, index: int) -> list[Message]:
        """Each due job's result, or `JobFailed`."""
        queue, results = self.pending[index], []
        while queue and queue[0][0] <= t_ns:
            _, _, job, future = heapq.heappop(queue)
            outcome: Message | str = LATE
            if not any(delays(index, job) for delays in self.delayers):
                outcome = (
                    solve(job) if future is None else future.result() if future.done() else LATE
                )
            if future:
                future.cancel()
            results.append(
                JobFailed(t_ns, type(job).__name__, outcome)
                if isinstance(outcome, str)
                else outcome
            )
        return results
