"""Solves jobs in other processes, which are sent a line of JSON and answer with one."""

import contextlib
import os
import queue
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import msgspec

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.messages.base import Job, Message
from flatfleet.fsw.messages.codec import encode, is_finite
from flatfleet.fsw.wiring import read_wiring
from flatfleet.hil.scenario.loading import Scenario, scenario_from_document
from flatfleet.hil.text.streams import guard_streams

NOT_FINITE = "its result holds NaN or infinity"

_MAX_WORKERS = 4


def solve(job: Job) -> Message | str:
    """The job's result, or why there is none."""
    try:
        result = job.solve()
        return result if is_finite(result) else NOT_FINITE
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def job_topics(scenario: Scenario) -> dict[str, type[Message]]:
    """The scenario's job and result classes, by name."""
    wirings = [read_wiring(part.kind.step) for part in scenario.modules]
    jobs = [topic for wiring in wirings for topic in wiring.outputs if issubclass(topic, Job)]
    return {t.__name__: t for t in [*jobs, *(t for wiring in wirings for t in wiring.job_results)]}


def _write(pipe: IO[bytes], outcome: Message | str) -> None:
    name = "" if isinstance(outcome, str) else type(outcome).__name__
    pipe.write(name.encode() + b" " + encode(outcome) + b"\n")
    pipe.flush()


def _parse(line: bytes, topics: dict[str, type[Message]]) -> Any:
    name, _, body = line.partition(b" ")
    return msgspec.json.decode(body, type=topics[name.decode()] if name else str)


class JobWorkers:
    """Construction waits until the workers have imported their planners."""

    def __init__(self, scenario: Scenario) -> None:
        self._topics = job_topics(scenario)
        count = min(_MAX_WORKERS, len(scenario.fleet), max(1, (os.cpu_count() or 1) - 1))
        self._threads = ThreadPoolExecutor(count, "job")
        self._idle: queue.SimpleQueue[tuple[IO[bytes], IO[bytes]]] = queue.SimpleQueue()
        # In a session of their own, so that Ctrl-C reaches only the loop.
        self._processes = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
            for _ in range(count if self._topics else 0)
        ]
        for process in self._processes:
            assert process.stdin
            assert process.stdout
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(encode([sys.path, scenario.document]) + b"\n")
                process.stdin.flush()
            if not process.stdout.readline():
                self.close()
                raise BenchFault("the process for planners did not start")
            self._idle.put((process.stdin, process.stdout))

    def submit(self, job: Job) -> Future[Message | str]:
        return self._threads.submit(self._exchange, job)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with contextlib.suppress(OSError), process:
                pass

    def _exchange(self, job: Job) -> Message | str:
        requests, answers = pipes = self._idle.get()
        try:
            _write(requests, job)
            outcome: Message | str = _parse(answers.readline(), self._topics)
        except (OSError, KeyError, TypeError, msgspec.MsgspecError):
            outcome = "the process for planners gave no answer"
        self._idle.put(pipes)
        return outcome


def _serve() -> None:
    guard_streams()
    # A planner's own printing must not fall among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.path[:], document = msgspec.json.decode(sys.stdin.buffer.readline())
    topics = job_topics(scenario_from_document(document, "jobs", "jobs"))
    with contextlib.suppress(BrokenPipeError):
        _write(answers, "ready")
        for line in sys.stdin.buffer:
            _write(answers, solve(_parse(line, topics)))


if __name__ == "__main__":
    _serve()
