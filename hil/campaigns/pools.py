"""Shares cases among local processes or a Dask cluster. Both give outcomes as they finish."""

import contextlib
import itertools
import queue
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.campaigns.worker import CaseWorker

Requests = Iterable[tuple[int, bytes]]
Outcomes = Generator[tuple[int, dict[str, Any]], None, None]

_CONNECT_S = 15
_FIRST_WORKER_S = 120
_DASK_WINDOW = 4096

_of_thread = threading.local()


def fly_locally(requests: Requests, count: int, timeout_s: float | None) -> Outcomes:
    workers, waiting = [CaseWorker() for _ in range(count)], iter(requests)
    idle: queue.SimpleQueue[CaseWorker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def fly(number: int, request: bytes) -> tuple[int, dict[str, Any]]:
        worker = idle.get()
        try:
            return number, worker.fly(request, timeout_s)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count, "case")
    try:
        running: set[Future[Any]] = set()
        while True:
            more = itertools.islice(waiting, 2 * count - len(running))
            running |= {threads.submit(fly, *request) for request in more}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def fly_for_dask(
    number: int, request: bytes, timeout_s: float | None, client: str
) -> tuple[int, Any]:
    """Runs on a Dask worker, each of whose threads keeps one child."""
    if getattr(_of_thread, "client", None) != client:
        # An earlier campaign's child may hold an older version of the user's modules.
        if hasattr(_of_thread, "worker"):
            _of_thread.worker.close()
        _of_thread.worker, _of_thread.client = CaseWorker(), client
    return number, _of_thread.worker.fly(request, timeout_s)


def fly_on_dask(requests: Requests, address: str, timeout_s: float | None) -> Outcomes:
    """The scheduler gives a lost worker's cases to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'flatfleet[dask]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    except OSError:
        raise BenchFault(f"no Dask scheduler answers at {address}") from None
    waiting = iter(requests)
    with contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
            finished = dask.as_completed(loop=client.loop)
            while True:
                for request in itertools.islice(waiting, _DASK_WINDOW - finished.count()):
                    task = (fly_for_dask, *request, timeout_s, client.id)
                    finished.add(client.submit(*task, pure=False))
                if (future := next(finished, None)) is None:
                    return
                yield future.result()
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise BenchFault(f"the Dask cluster at {address} failed: {cause:.300}") from error
