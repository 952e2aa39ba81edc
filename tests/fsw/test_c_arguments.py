"""Every function written in C, with each argument wrong in turn. `tools/check-sanitizers` runs this
too, as a wrong argument may give the right error and still touch memory that it should not."""

import ast
import struct
import sys
from pathlib import Path

import pytest

from flatfleet.fsw.maths import _algebra
from flatfleet.fsw.messages import _bus
from flatfleet.fsw.navigation import _attitude_kalman, _coasting
from flatfleet.hil.recording import _packing
from flatfleet.sim import _sensing
from flatfleet.sim.sensors import _signals

X, Y, Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
SOUND = {
    "float": 2.0,
    "Quaternion": (0.0, 0.6, 0.0, 0.8),
    "Covariance": (1.0, 0.0, 1.0),
    "Iterable[float]": X,
    "Sequence[float]": (1.0, 2.0, 3.0),
    "Sequence[Vec3]": (X, Y, Z),
    "tuple[Vec3, Vec3, Vec3]": (X, Y, Z),
}


class Unconvertible:
    def __float__(self):
        raise LookupError("its own error")

    def __iter__(self):
        raise LookupError("its own error")


def sound_calls(module):
    """From its stub, so that a new function is tried too."""
    for node in ast.parse(Path(module.__file__.split(".cpython")[0] + ".pyi").read_text()).body:
        if isinstance(node, ast.FunctionDef):
            kinds = [ast.unparse(a.annotation).replace("_", "") for a in node.args.posonlyargs]
            arguments = [(X, Y, Z)[i % 3] if k == "Vec3" else SOUND[k] for i, k in enumerate(kinds)]
            yield pytest.param(getattr(module, node.name), arguments, id=node.name)


def spoilt(value):
    """The value with itself, or any one thing inside it, made wrong; and the error that is due."""
    yield from [(None, TypeError), (object(), TypeError), (Unconvertible(), LookupError)]
    if isinstance(value, float):
        yield from [("1", TypeError), (1j, TypeError), (X, TypeError), (10**400, OverflowError)]
        return
    yield from [(1.0, TypeError), (value * 40, ValueError)]
    for place, item in enumerate(value):
        for wrong, error in spoilt(item):
            yield (*value[:place], wrong, *value[place + 1 :]), error


class Noise(_sensing.VectorNoise):
    def __init__(self):
        self._vectors = bytearray()

    def _draw_vectors(self):
        self._vectors += struct.pack("6d", *range(6))


CALLS = [call for m in (_algebra, _attitude_kalman, _coasting, _signals) for call in sound_calls(m)]
CALLS.append(pytest.param(Noise().around, [X, 2.0], id="around"))


@pytest.mark.parametrize(("function", "arguments"), CALLS)
def test_each_wrong_argument_raises_its_own_error(function, arguments):
    function(*arguments)
    for count in (0, len(arguments) - 1, len(arguments) + 1):
        with pytest.raises(TypeError):
            function(*(arguments * 2)[:count])
    for place, argument in enumerate(arguments):
        for wrong, error in spoilt(argument):
            holders = sys.getrefcount(wrong)
            with pytest.raises(error):
                function(*arguments[:place], wrong, *arguments[place + 1 :])
            assert not isinstance(wrong, tuple) or sys.getrefcount(wrong) == holders


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ([None, bytearray(64), 1.0], TypeError),
        ([X, None, 1.0], TypeError),
        ([X, bytearray(64), None], TypeError),
        ([X, bytearray(64)], TypeError),
        ([X, bytearray(63), 1.0], ValueError),
        ([X, bytearray(6400), 1.0], ValueError),
    ],
)
def test_wandering_refuses_each_wrong_argument(arguments, error):
    with pytest.raises(error):
        Noise().wander(*arguments)


def test_dividing_by_zero_raises_as_in_python():
    with pytest.raises(ZeroDivisionError):
        _algebra.divide(X, 0.0)


def test_a_refused_call_uses_up_no_noise():
    noise = Noise()
    for arguments in [(None, 1.0), (X, None)]:
        with pytest.raises(TypeError):
            noise.around(*arguments)
    assert noise.around(X, 1.0) == (4.0, 4.0, 5.0)


@pytest.mark.parametrize(("vectors", "error"), [(None, TypeError), (bytearray(5), ValueError)])
def test_noise_without_a_vector_raises(vectors, error):
    noise = Noise()
    noise._vectors = vectors
    with pytest.raises(error):
        noise.around(X, 1.0)


@pytest.mark.parametrize(
    ("doubles", "layout", "error"),
    [
        (None, b"f", TypeError),
        (bytearray(8), "f", TypeError),
        (bytearray(8), b"x", ValueError),
        (bytearray(71), b"9", IndexError),
    ],
)
def test_unpacking_refuses_what_does_not_fit(doubles, layout, error):
    with pytest.raises(error):
        _sensing.unpack(print, doubles, layout)


def pack(t_ns=0, serial=0, channel=1, **changes):
    arguments = {
        "entries": [(t_ns, "sat1", "source", "message", serial)],
        "channels": {("sat1", "source", str): channel},
        "encode": str.encode,
        "epoch_ns": 5,
        "records": bytearray(),
        "index": bytearray(),
    } | changes
    _packing.pack(*arguments.values())
    return arguments["index"]


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        *(({key: None}, TypeError) for key in ("t_ns", "serial", "channel", "entries", "channels")),
        *(({key: None}, TypeError) for key in ("encode", "epoch_ns", "records", "index")),
        ({"entries": [(0, "sat1")]}, TypeError),
        ({"encode": str.upper}, TypeError),
        ({"channels": {}}, KeyError),
        ({"t_ns": None, "serial": 1 << 70}, TypeError),
        ({"t_ns": -6}, OverflowError),
        ({"epoch_ns": -(1 << 63)}, OverflowError),
        *(({"channel": number}, OverflowError) for number in (-1, 1 << 16)),
        *(({"serial": number}, OverflowError) for number in (-1, 1 << 32)),
    ],
)
def test_packing_refuses_what_a_recording_cannot_hold(changes, error):
    assert pack(t_ns=-5) == struct.pack("<3Q", 1, 0, 0)
    with pytest.raises(error):
        pack(**changes)


class Speaker:
    def step(self, t_ns):
        yield "message"


def turn(period_ns=1):
    return period_ns, "speaker", [Speaker(), 0], b"..", {str: []}


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (_bus.deliver_inputs, [["message"], {str: []}]),
        (_bus.deliver_outputs, [["message"], {str: []}, "source", []]),
        (_bus.step_modules, [(turn(),), 0, [], set(), []]),
    ],
)
def test_the_bus_refuses_each_wrong_argument(function, arguments):
    function(*arguments)
    for place, argument in enumerate(arguments):
        if argument != "source":  # It is only passed on.
            with pytest.raises(TypeError):
                function(*arguments[:place], None, *arguments[place + 1 :])


@pytest.mark.parametrize(
    ("place", "error"),
    [
        (None, TypeError),
        ((None, 0, False), TypeError),
        (([0], None, False), TypeError),
        (([None], 0, True), TypeError),
        (([0], 1, False), IndexError),
        (([[]], 1, True), IndexError),
    ],
)
def test_the_bus_refuses_a_wrong_route(place, error):
    with pytest.raises(error):
        _bus.deliver_inputs(["message"], {str: [place]})


@pytest.mark.parametrize(
    ("period_ns", "error"), [(None, TypeError), (0, ValueError), (1 << 70, OverflowError)]
)
def test_the_bus_refuses_a_wrong_period(period_ns, error):
    with pytest.raises(error):
        _bus.step_modules((turn(period_ns),), 0, [], set(), [])
