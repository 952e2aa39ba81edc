"""Flies cases in a child process, so that one that crashes or hangs takes no other with it.

The child is sent a line of JSON for each case, and answers with one.
"""

import contextlib
import importlib.metadata
import os
import queue
import selectors
import signal
import subprocess
import sys
import threading
from typing import Any

import msgspec

from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.campaigns.inputs import InputWatch
from flatfleet.hil.text.streams import guard_streams

RESULT_KEYS = ("passed", "ending", "fault", "t_s", "requirements", "metrics", "commands")


def failure(ending: str, fault: str) -> dict[str, Any]:
    values: tuple[Any, ...] = (False, ending, fault, None, [], {}, {})
    return dict(zip(RESULT_KEYS, values, strict=True), concerns=[])


class CaseWorker:
    """One child at a time, kept from case to case. `fly` is for one thread, `close` for any."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def fly(self, request: bytes, timeout_s: float | None) -> dict[str, Any]:
        outcome = self._attempt(request, timeout_s)
        if outcome["ending"] == "crashed" and not self._is_closed:
            # The process may have been killed from outside, or spoilt by an earlier case.
            self._discard()
            outcome = self._attempt(request, timeout_s)
        return outcome

    def close(self) -> None:
        self._is_closed = True
        if process := self._process:
            process.kill()
            process.wait()

    def _attempt(self, request: bytes, timeout_s: float | None) -> dict[str, Any]:
        is_new = self._process is None
        # In a session of its own, so that Ctrl-C reaches only the campaign.
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        assert process.stdin
        assert process.stdout
        if self._is_closed:
            process.kill()
        with contextlib.suppress(OSError, msgspec.DecodeError), selectors.DefaultSelector() as poll:
            if is_new:
                process.stdout.readline()  # Its imports do not count against the first case.
            process.stdin.write(request + b"\n")
            process.stdin.flush()
            poll.register(process.stdout, selectors.EVENT_READ)
            if not poll.select(timeout_s):
                self._discard()
                return failure("timed_out", f"it took more than {timeout_s:g} s")
            outcome: dict[str, Any] = msgspec.json.decode(process.stdout.readline())
            return outcome
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(5)
        self._discard()
        status = process.returncode
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return failure("crashed", f"its process ended: {cause}")

    def _discard(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass


def _fly(request: dict[str, Any], watch: InputWatch) -> dict[str, Any]:
    from flatfleet.drivers.rig.contract import BenchFault
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.checkpoints.fingerprint import own_libraries
    from flatfleet.hil.loop.runner import run
    from flatfleet.hil.scenario.loading import scenario_from_document
    from flatfleet.hil.user_code.loading import describe_error

    version = importlib.metadata.version("flatfleet")
    if version != request["flatfleet"]:
        return failure("bad_input", f"its worker has flatfleet {version}")
    sys.path += [folder for folder in request["path"] if folder not in sys.path]
    try:
        scenario = scenario_from_document(*request["scenario"])
        watch.note_imports()
        for library in own_libraries(scenario):
            watch.note_code(library)
        options = {key: request[key] for key in ("until_s", "bench", "strict")}
        result = run(scenario, **options).to_json()
    except (InputError, BenchFault) as error:
        ending = "bad_input" if isinstance(error, InputError) else "bench_fault"
        return failure(ending, "; ".join(str(error).splitlines()))
    except Exception as error:
        return failure("crashed", describe_error(error))
    return {key: result[key] for key in (*RESULT_KEYS, "concerns")}


def _serve() -> None:
    guard_streams()
    # A module's own printing must not fall among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in os.fdopen(os.dup(0), "rb"):
            requests.put(line)
        os._exit(0)  # The campaign has gone, perhaps killed in mid-case.

    threading.Thread(target=listen, daemon=True).start()
    importlib.import_module("flatfleet.hil.loop.runner")
    watch = InputWatch()
    answer: object = "ready"
    while True:
        answers.write(encode(answer) + b"\n")
        answers.flush()
        answer = _fly(msgspec.json.decode(requests.get()), watch) | {"inputs": watch.take()}


if __name__ == "__main__":
    _serve()
