"""Takes readings from a real sensor, in place of its model."""

import math
from collections import deque

from flatfleet.drivers.driver import DeviceError, Driver
from flatfleet.drivers.host_timed.supervisor import Job, Supervisor
from flatfleet.drivers.rig.host_clock import host_ns
from flatfleet.fsw.messages.base import Reading
from flatfleet.fsw.messages.codec import is_finite

_USUAL_PERIOD_S = 0.01


class SensorSupervisor(Supervisor):
    """It has no outputs, and watches its device's health as any supervisor does."""

    def __init__(self, driver: Driver, name: str, watchdog_s: float, give_up_s: float) -> None:
        super().__init__(driver, name, (), watchdog_s, give_up_s)
        period_s = driver.refresh_s if driver.refresh_s < math.inf else _USUAL_PERIOD_S
        self._period_ns = round(period_s * 1e9)
        self._latest: deque[Reading] = deque(maxlen=1)

    def take_reading(self) -> Reading | None:
        """The latest, if one has come since the last call. For the loop's thread."""
        return self._latest.pop() if self._latest else None

    def routine_job(self) -> Job:
        return self._read_ns + self._period_ns, self._sense

    def _sense(self) -> None:
        readings: list[Reading] = []

        def sense() -> object:
            reading = self.driver.sense(self._timebase.to_mission_ns(self._read_ns))
            if reading is not None:
                if not isinstance(reading, Reading):
                    raise TypeError(f"sense returned a {type(reading).__name__}, not a Reading")
                if not is_finite(reading):
                    raise DeviceError("its reading is not finite")
                readings.append(reading)
            return reading

        self._read_ns = host_ns()
        if self._call(sense, is_reading=True).worked:
            self._latest.extend(readings)
