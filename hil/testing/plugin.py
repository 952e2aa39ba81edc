"""The pytest plugin. It loads in every pytest session, so it imports nothing until it is used."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from flatfleet.hil.testing.fixture import FlightFixture

_EMULATED_BENCHES = ("sim", "serial", "can")
_MARKED_BENCHES = (*_EMULATED_BENCHES, "real")
_FIXTURES = ("flatfleet", "flatfleet_module")


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("flatfleet").addoption
    add("--flatfleet-bench", default="sim", metavar="sim|serial|can|FILE", help="The devices.")
    add("--flatfleet-arm", action="store_true", help="Let the real devices of a bench file move.")
    add("--flatfleet-speed", metavar="max|N", help="Lockstep, or N times real time.")
    add("--flatfleet-seed", type=int, metavar="N", help="The seed of tests that name none.")
    add(
        "--flatfleet-set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Override a key of every scenario; repeatable.",
    )
    add("--flatfleet-out", default="runs", metavar="DIR", help="Where recordings are kept.")
    add("--flatfleet-keep", action="store_true", help="Keep the recordings of passed tests too.")
    add("--flatfleet-strict", action="store_true", help="Fail for any concern not expected.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "flatfleet_benches(*names): run on these only: sim, serial, can or real"
    )
    bench = config.getoption("flatfleet_bench")
    if bench in _EMULATED_BENCHES:
        return
    if not (config.invocation_params.dir / bench).is_file():
        raise pytest.UsageError(f"--flatfleet-bench: {bench!r} is not sim, serial, can or a file")
    if not config.getoption("flatfleet_arm") and not config.getoption("collectonly"):
        raise pytest.UsageError(f"{bench!r} is real hardware: add --flatfleet-arm to let it move")
    if len(config.getoption("tx", None) or ()) > 1:
        raise pytest.UsageError("one real bench cannot serve several xdist workers: use -n 0")


def pytest_report_header(config: pytest.Config) -> list[str]:
    bench = config.getoption("flatfleet_bench")
    armed = "" if bench in _EMULATED_BENCHES else " (real hardware, ARMED)"
    return [] if bench == "sim" else [f"flatfleet bench: {bench}{armed}"]


def pytest_runtest_setup(item: pytest.Item) -> None:
    marker = item.get_closest_marker("flatfleet_benches")
    bench = item.config.getoption("flatfleet_bench")
    if marker and not (marker.args and all(name in _MARKED_BENCHES for name in marker.args)):
        # A misspelt name would otherwise skip the test on every bench, for ever.
        pytest.fail(f"flatfleet_benches takes some of: {', '.join(_MARKED_BENCHES)}", pytrace=False)
    if marker and (bench if bench in _EMULATED_BENCHES else "real") not in marker.args:
        pytest.skip(f"runs only on the bench {' or '.join(marker.args)}")


def _fixture(request: pytest.FixtureRequest) -> Iterator[FlightFixture]:
    from flatfleet.hil.testing.fixture import FlightFixture

    with FlightFixture(request.config, request.node.nodeid, request.path.parent) as fixture:
        yield fixture


@pytest.fixture
def flatfleet(request: pytest.FixtureRequest) -> Iterator[FlightFixture]:
    """Loads scenarios onto the chosen bench: `flight = flatfleet.load("cluster")`."""
    yield from _fixture(request)


@pytest.fixture(scope="module")
def flatfleet_module(request: pytest.FixtureRequest) -> Iterator[FlightFixture]:
    """As `flatfleet`, for a module's fixture that shares one flight among its tests."""
    yield from _fixture(request)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    fixtures = getattr(item, "funcargs", None) or {}
    if call.excinfo and any(name in fixtures for name in _FIXTURES):
        from flatfleet.hil.testing.fixture import hide_our_frames

        hide_our_frames(call.excinfo, item.config)
    report = yield
    for name in _FIXTURES if report.when == "call" or not report.passed else ():
        if hasattr(fixtures.get(name), "annotate"):
            fixtures[name].annotate(item, call, report, is_shared=name == "flatfleet_module")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_report_teststatus(
    report: pytest.TestReport,
) -> Generator[None, tuple[str, str, Any], tuple[str, str, Any]]:
    status = yield
    word = getattr(report, "flatfleet_verdict", None)
    return (status[0], "c", (word, {"yellow": True})) if word and report.passed else status


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    passed = terminalreporter.stats.get("passed", [])
    if doubted := [report for report in passed if hasattr(report, "flatfleet_verdict")]:
        terminalreporter.section("flatfleet concerns", yellow=True)
        for report in doubted:
            for line in report.flatfleet_concerns:
                terminalreporter.line(f"{report.nodeid}: {line}")
        terminalreporter.stats["with concerns"] = doubted
