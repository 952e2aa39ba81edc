"""The clock with which a spacecraft stamps its readings."""

import math
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import DAY_S, NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.sim.noise import Noise

_MOST_PPM = 10_000


class ClockErrors(Parameters):
    """Keys of a spacecraft's table. Positive errors make its stamps later than the true time."""

    clock_offset_s: Annotated[float, Field(ge=-DAY_S, le=DAY_S)] = 0.0
    clock_offset_sigma_s: Annotated[float, Field(ge=0, le=DAY_S)] = 0.0
    clock_drift_ppm: Annotated[float, Field(ge=-_MOST_PPM, le=_MOST_PPM)] = 0.0
    clock_drift_sigma_ppm: Annotated[float, Field(ge=0, le=_MOST_PPM)] = 0.0
    clock_white_noise_ppm: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The Allan deviation at 1 s of white frequency noise, which falls with the root of time."""
    clock_random_walk_ppm: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The Allan deviation at 1 s of the frequency's random walk, which grows with that root."""

    @property
    def has_exact_clock(self) -> bool:
        return not any(getattr(self, key) for key in ClockErrors.model_fields)


class Clock:
    """The two-state model of offset and frequency. Each step is exact however long it is."""

    def __init__(self, errors: ClockErrors, noise: Noise) -> None:
        offset, drift, _ = noise.around(ZERO, 1.0)
        self._offset_s = errors.clock_offset_s + errors.clock_offset_sigma_s * offset
        self._drift = 1e-6 * (errors.clock_drift_ppm + errors.clock_drift_sigma_ppm * drift)
        self._white = 1e-6 * errors.clock_white_noise_ppm
        self._walk = 1e-6 * errors.clock_random_walk_ppm
        self._noise = noise
        self._t_ns = 0

    def error_ns(self, t_ns: int) -> int:
        """What it shows at that true time, less the true time. Times must not go back."""
        span_s, self._t_ns = (t_ns - self._t_ns) / NS_PER_S, t_ns
        self._offset_s += self._drift * span_s
        if span_s and (self._white or self._walk):
            white, walk, within = self._noise.around(ZERO, math.sqrt(span_s))
            change = math.sqrt(3) * self._walk * walk
            self._offset_s += self._white * white + span_s * (change + self._walk * within) / 2
            self._drift += change
        return round(self._offset_s * NS_PER_S)

    def correct(self, t_ns: int) -> None:
        """Set it to the true time. Its frequency stays as wrong as it was."""
        if self._white or self._walk:
            self.error_ns(t_ns)
        self._t_ns, self._offset_s = t_ns, 0.0
