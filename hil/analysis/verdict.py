"""How a run and its requirements are named to people."""

REQUIREMENT_WORDS = {True: "pass", False: "FAIL", None: "not judged"}

_ENDINGS = {"interrupted": "INTERRUPTED", "bench_fault": "BENCH FAULT", "module_error": "FAILED"}


def verdict_word(ending: str, passed: bool) -> str:
    return _ENDINGS.get(ending, "PASSED" if passed else "FAILED")
