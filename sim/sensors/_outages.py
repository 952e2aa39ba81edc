"""The times at which a GNSS receiver has lost its signals."""

from typing import Self

from pydantic import model_validator

from flatfleet.fsw.config.parameters import Parameters, Period
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.sim.noise import Noise

OUTAGE = "outage"


class OutageParameters(Parameters):
    outage_s: Period = 0.0
    """The mean length of an outage."""
    outage_every_s: Period = 0.0
    """The mean time from the start of one to the start of the next."""

    @model_validator(mode="after")
    def _check_outages(self) -> Self:
        if self.outage_s and self.outage_every_s <= self.outage_s:
            raise ValueError("outage_every_s should be given, and be longer than outage_s")
        if self.outage_s and self.outage_every_s < 1:
            raise ValueError("outage_every_s should be at least 1")
        if self.outage_every_s and "outage_s" not in self.model_fields_set:
            raise ValueError("outage_s is missing: outage_every_s needs it")
        return self


class Outages:
    """Signal and outage take turns, each for an exponential time. A run begins with a signal."""

    def __init__(self, parameters: OutageParameters, noise: Noise) -> None:
        self._stream = noise.branch("outages").stream
        self._means_s = (parameters.outage_every_s - parameters.outage_s, parameters.outage_s)
        self._is_out = False
        self.since_ns = 0
        """When the signal last came or went."""
        self._until_ns = self._draw_length_ns()

    def is_out(self, t_ns: int) -> bool:
        """Times must not go back."""
        while t_ns >= self._until_ns:
            self._is_out, self.since_ns = not self._is_out, self._until_ns
            self._until_ns += self._draw_length_ns()
        return self._is_out

    def _draw_length_ns(self) -> int:
        return to_ns(self._stream.exponential(self._means_s[self._is_out]))
