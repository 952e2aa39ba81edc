import math
from collections.abc import Iterator

import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.executive import Executive, ModuleError, Slot
from flatfleet.fsw.messages.base import Event, Message, Mode, Reading
from flatfleet.fsw.messages.codec import is_finite
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.schedule import NEVER_NS, Rate

S = 10**9


class Sample(Reading, frozen=True):
    value: float


class Seen(Message, frozen=True):
    latest: float | None
    queued: tuple[float, ...]


class Watcher(Module[Parameters]):
    def step(self, t_ns: int, latest: Sample | None, queue: list[Sample]) -> Iterator[Seen]:
        yield Seen(latest and latest.value, tuple(sample.value for sample in queue))

    def stop(self, t_ns, mode):
        yield Seen(-1.0, ())


class Needy(Module[Parameters]):
    def step(self, t_ns: int, sample: Sample) -> Iterator[Seen]:
        yield Seen(1 / sample.value * 1e300, ())


class Switch(Module[Parameters]):
    def step(self, t_ns: int) -> Iterator[Mode]:
        yield Mode("SLOW", t_ns)


def slot(kind, default_ns, **by_mode_ns):
    return Slot(kind.__name__, kind(Parameters(), Context((), 0)), Rate(default_ns, by_mode_ns))


def seen(outputs):
    return [message for _, message in outputs if isinstance(message, Seen)]


def test_ports_give_the_latest_message_and_all_since_the_last_step():
    executive = Executive([slot(Watcher, 2 * S)], "FAST")
    assert seen(executive.step(0, [])) == [Seen(None, ())]
    assert seen(executive.step(S, [Sample(S, 1.0)])) == []
    assert seen(executive.step(2 * S, [Sample(2 * S, 2.0)])) == [Seen(2.0, (1.0, 2.0))]
    assert seen(executive.step(4 * S, [])) == [Seen(2.0, ())]


def test_a_module_waits_for_its_required_input():
    executive = Executive([slot(Needy, S)], "FAST")
    assert seen(executive.step(0, [])) == []
    assert seen(executive.step(S, [Sample(S, 1e300)])) == [Seen(1.0, ())]


def test_the_next_tick_is_the_next_with_work():
    executive = Executive([slot(Watcher, 4 * S), slot(Needy, 6 * S), slot(Needy, 12 * S)], "A")
    ticks = [0]
    for _ in range(5):
        ticks.append(executive.next_tick_ns(ticks[-1]))
    assert [tick // S for tick in ticks] == [0, 4, 6, 8, 12, 16]
    assert Executive([], "A").next_tick_ns(0) == NEVER_NS


def test_a_mode_change_sets_rates_stops_modules_and_is_an_event():
    needy = slot(Needy, S, SLOW=3600 * S)
    executive = Executive([slot(Switch, 0, FAST=S), slot(Watcher, 0, FAST=S), needy], "FAST")
    outputs = executive.step(0, [])
    assert [m.detail for _, m in outputs if isinstance(m, Event)] == ["FAST", "SLOW"]
    assert seen(outputs) == [Seen(None, ()), Seen(-1.0, ())]
    assert (executive.next_tick_ns(0), needy.module.period_s) == (3600 * S, 3600)


def test_a_nan_reading_is_dropped_with_one_warning():
    executive = Executive([slot(Watcher, S)], "FAST")
    outputs = executive.step(0, [Sample(0, 1.0), Sample(0, math.nan), Sample(0, math.inf)])
    assert seen(outputs) == [Seen(1.0, (1.0,))]
    assert [m.name for _, m in outputs if isinstance(m, Event)] == ["mode", "input_dropped"]


@pytest.mark.parametrize(("value", "cause"), [(0.0, "ZeroDivisionError"), (1e-300, "infinity")])
def test_a_failing_module_is_named(value, cause):
    with pytest.raises(ModuleError, match=f"module 'Needy' at 2 s: .*{cause}"):
        Executive([slot(Needy, S)], "FAST").step(2 * S, [Sample(0, value)])


def test_an_error_names_the_modules_own_line():
    line = Needy.step.__code__.co_firstlineno + 1
    with pytest.raises(ModuleError, match=rf"zero \(test_executive.py, line {line}\)$"):
        Executive([slot(Needy, S)], "FAST").step(0, [Sample(0, 0.0)])


def test_a_muted_message_is_not_returned_but_still_reaches_modules():
    executive = Executive([slot(Switch, S)], "FAST")
    executive.muted.add(Mode)
    assert not any(isinstance(message, Mode) for _, message in executive.step(0, []))
    assert executive.mode == "SLOW"


def test_undeclared_outputs_and_untyped_inputs_are_refused():
    class Sly(Module[Parameters]):
        def step(self, t_ns: int) -> Iterator[Seen]:
            yield Sample(0, 0.0)

    class Vague(Module[Parameters]):
        def step(self, t_ns: int, thing: float) -> Iterator[Seen]:
            yield Seen(thing, ())

    with pytest.raises(ModuleError, match="does not declare Sample"):
        Executive([slot(Sly, S)], "A").step(0, [])
    with pytest.raises(InputError, match="input 'thing'"):
        slot(Vague, S)


@pytest.mark.parametrize(
    "bad", [math.nan, np.float64("inf"), np.array([[1, math.nan]]), [math.inf]]
)
def test_non_finite_values_are_found_at_any_depth(bad):
    assert is_finite(Seen(None, (1.0, Seen(np.float64(2), ("x", np.ones(2))))))
    assert not is_finite(Seen(None, (1.0, Seen(2.0, (bad,)))))
