"""A run's devices, and the simulated ones that stand in for them until a handover."""

from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.rig.contract import DeviceFault, LinkStatus, Rig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.hil.loop.dispatch import Dispatcher
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.timing import Histogram
from flatfleet.hil.scenario.loading import Scenario


class Bench:
    def __init__(self, scenario: Scenario, options: Options, round_trips: Histogram) -> None:
        """Opens nothing. Raises `InputError`."""
        self._scenario, self._is_armed = scenario, options.arm
        self.rig = self._build_rig(options.bench, options.pace)
        """The one that was asked for. The dispatcher has the one that is in charge."""
        self.dispatcher = Dispatcher(
            self.rig, scenario.fleet, scenario.settings.flight, round_trips
        )
        self.handover_ns = 0
        if from_ns := to_ns(options.from_s):
            if from_ns >= scenario.duration_ns:
                duration_s = scenario.settings.duration_s
                raise InputError(f"--from: {scenario.source} ends at {duration_s:g} s")
            self.simulate_until(from_ns)

    @property
    def has_taken_over(self) -> bool:
        return self.dispatcher.rig is self.rig

    def simulate_until(self, t_ns: int) -> None:
        """Put off the handover to this time at least. Call it before the run is opened."""
        self.handover_ns = max(self.handover_ns, t_ns)
        self.dispatcher.rig = self._build_rig("sim", None)

    def check_fault(self, spacecraft: str, fault: DeviceFault) -> None:
        self.rig.check_fault(spacecraft, fault)

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool) -> None:
        self.dispatcher.rig.inject(spacecraft, fault, active)

    def status(self) -> list[LinkStatus]:
        return self.rig.status()

    def _build_rig(self, bench: str, pace: float | None) -> Rig:
        scenario, arm = self._scenario, self._is_armed
        seed, sensors = scenario.settings.seed, scenario.sensor_names
        return build_rig(bench, scenario.fleet, speed=pace, arm=arm, seed=seed, sensors=sensors)
