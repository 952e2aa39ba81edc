"""How a run and its requirements are named to people."""

from collections.abc import Sequence

from flatfleet.hil.results.result import Concern

REQUIREMENT_WORDS = {True: "pass", False: "FAIL", None: "not judged"}

_ENDINGS = {"interrupted": "INTERRUPTED", "bench_fault": "BENCH FAULT", "module_error": "FAILED"}


def verdict_word(ending: str, passed: bool, concerns: Sequence[Concern]) -> str:
    """Such as `FAILED` or `PASSED WITH 2 CONCERNS`. Only a clean run is a plain `PASSED`."""
    word = _ENDINGS.get(ending, "PASSED" if passed else "FAILED")
    if word != "PASSED" or not concerns:
        return word
    kind = "EXPECTED CONCERN" if all(concern.expected for concern in concerns) else "CONCERN"
    return f"PASSED WITH {len(concerns)} {kind}{'S' * (len(concerns) > 1)}"
