from flatfleet.fsw import Parameters
from flatfleet.fsw.messages import WheelTorques
from flatfleet.hil import Measure, Metric
from flatfleet.sim import Truth


class Darkness(Parameters):
    below_fraction: float = 0.5


class Night(Metric[Darkness]):
    """What a battery must bear: the longest eclipse, and the most wheel torque in one."""

    names = ("longest_s", "max_torque_n_m")
    listens_to = (WheelTorques,)

    def prepare(self) -> None:
        self.last_lit_s = [0.0] * len(self.fleet)
        self.worst = dict.fromkeys(self.names, Measure(0.0, 0.0, "rising"))

    def sample(self, t_ns: int, truth: Truth) -> None:
        for index in range(len(self.fleet)):
            if truth.sunlit_fraction(index) >= self.parameters.below_fraction:
                self.last_lit_s[index] = t_ns / 1e9
            self.keep("longest_s", t_ns / 1e9 - self.last_lit_s[index], t_ns)

    def hear(self, t_ns: int, index: int, message: WheelTorques, truth: Truth) -> None:
        if truth.sunlit_fraction(index) < self.parameters.below_fraction:
            self.keep("max_torque_n_m", max(map(abs, message.torques_n_m)), t_ns)

    def keep(self, name: str, value: float, t_ns: int) -> None:
        if value > self.worst[name].value:
            self.worst[name] = Measure(value, t_ns / 1e9, "rising")

    def measures(self) -> dict[str, Measure]:
        return self.worst
