from collections.abc import Iterator

from flatfleet.fsw import Module, Parameters
from flatfleet.fsw.messages import Command
from flatfleet.sim import Actuator, BodyState, ForceTorque, Truth


class Throttle(Command, frozen=True):
    fraction: float


class Jet(Parameters):
    thrust_n: float = 0.01
    exhaust_m_s: float = 1000.0


class Resistojet(Actuator[Jet]):
    safe_command = Throttle(0.0)
    limits = (0.0, 1.0)

    def act(self, t_ns: int, command: Throttle, own: BodyState, truth: Truth) -> ForceTorque:
        thrust_n = command.fraction * self.parameters.thrust_n
        flow_kg_s = thrust_n / self.parameters.exhaust_m_s
        return ForceTorque(force_body_n=(0.0, thrust_n, 0.0), flow_kg_s=flow_kg_s)


class Window(Parameters):
    from_s: float
    until_s: float


class TimedBurn(Module[Window]):
    def step(self, t_ns: int) -> Iterator[Throttle]:
        is_due = self.parameters.from_s <= t_ns / 1e9 < self.parameters.until_s
        yield Throttle(0.8 if is_due else 0.0)
