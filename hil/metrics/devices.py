"""How far the devices strayed from what they were told, whatever that was."""

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.kind import subclasses_in
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics._follower import Errors, Follower
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth

_KINDS = subclasses_in("flatfleet.hil.devices", Follower)
# The rounding error of truth would otherwise show as an error of a sound device.
_DECIMALS = 6


class Devices(Metric[Parameters]):
    """Each measure is the worst of the fleet, and zero where there is no such device."""

    names = tuple(kind.measure for kind in _KINDS)
    listens_to = tuple(dict.fromkeys(topic for kind in _KINDS for topic in kind.topics))

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._followers: list[list[Follower]] = []
        self._worst = dict.fromkeys(self.names, Measure(0.0, 0.0, "rising"))
        self._t_ns = 0

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        for follower in self._followers_in(truth)[index]:
            if type(message) in follower.topics:
                _keep_worst(self._worst, follower.hear(truth.t_ns, message), t_ns)

    def sample(self, t_ns: int, truth: Truth) -> None:
        self._t_ns = t_ns
        for index, followers in enumerate(self._followers_in(truth)):
            for follower in followers:
                _keep_worst(self._worst, follower.sample(t_ns, truth.state(index)), t_ns)

    def measures(self) -> dict[str, Measure]:
        worst = dict(self._worst)
        for followers in self._followers:
            for follower in followers:
                _keep_worst(worst, follower.outstanding(self._t_ns), self._t_ns)
        return worst

    def _followers_in(self, truth: Truth) -> list[list[Follower]]:
        for index in range(len(self._followers), len(self.fleet)):
            followers = (kind.of(self.fleet[index], truth.feels_torques(index)) for kind in _KINDS)
            self._followers.append([follower for follower in followers if follower])
        return self._followers


def _keep_worst(worst: dict[str, Measure], errors: Errors, t_ns: int) -> None:
    for name, error in errors:
        if (rounded := round(error, _DECIMALS)) > worst[name].value:
            worst[name] = Measure(rounded, t_ns / NS_PER_S, "rising")
