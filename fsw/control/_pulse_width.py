"""Pulse-width modulation for on-off valves."""

from collections.abc import Sequence

from flatfleet.fsw.devices.valves import Valve, ValvePulse, Valves

_MICROSECOND_S = 1e-6


def _lag_s(valve: Valve) -> float:
    """How much longer the coil must be on than gas is to flow."""
    return valve.half_open_s - valve.half_shut_s


def flow_limits_s(valves: Valves, numbers: Sequence[int], period_s: float) -> tuple[float, float]:
    """The least and the most time that these valves can flow together in one period."""
    chosen = [valves.each[number - 1] for number in numbers]
    least_s = max(max(valve.min_pulse_s - _lag_s(valve), _MICROSECOND_S) for valve in chosen)
    most_s = min(_longest_pulse_s(valves, valve, period_s) - _lag_s(valve) for valve in chosen)
    return least_s, most_s


def _longest_pulse_s(valves: Valves, valve: Valve, period_s: float) -> float:
    # The valve must have shut before the next period can open it; 2 us covers the rounding.
    rest_s = max(valves.min_off_s, -_lag_s(valve)) + 2 * _MICROSECOND_S
    return min(valve.max_on_s, period_s - rest_s)


def modulate(wanted_s: float, limits_s: tuple[float, float]) -> tuple[float, float]:
    """The flow time to fire now, and what is carried forward for being under the minimum pulse.

    What is over the period is dropped: guidance sees the shortfall, and carrying it would wind up.
    """
    least_s, most_s = limits_s
    if most_s < least_s:
        return 0.0, 0.0
    return (0.0, wanted_s) if wanted_s < least_s else (min(wanted_s, most_s), 0.0)


def centred_pulse(valves: Valves, number: int, flow_s: float, period_s: float) -> ValvePulse:
    """The pulse whose flow lasts `flow_s` and is as near the period's middle as it can be."""
    valve = valves.each[number - 1]
    duration_s = min(max(round(flow_s + _lag_s(valve), 6), valve.min_pulse_s), valve.max_on_s)
    latest_s = _longest_pulse_s(valves, valve._replace(max_on_s=period_s), period_s) - duration_s
    delay_s = max(0.0, min((period_s - flow_s) / 2 - valve.half_open_s, latest_s))
    return ValvePulse(number, duration_s, round(delay_s, 6))
