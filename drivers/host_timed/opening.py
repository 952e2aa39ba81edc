"""Waits for a device to be ready, as many boot when their port is opened."""

import contextlib
import time

from flatfleet.drivers.driver import DeviceError, Driver, kind_of
from flatfleet.drivers.links.base import Link
from flatfleet.drivers.rig.host_clock import host_ns

_FEWEST_TRIES = 3
_PAUSE_S = 0.02
_LONGEST_LISTEN_S = 0.25


def await_device(driver: Driver, give_up_s: float, may_switch_off: bool = False) -> None:
    """Raises the driver's last `DeviceError`."""
    link: Link | None = driver.device.link
    began_ns, tries = host_ns(), 0
    while True:
        try:
            driver.open()
            if may_switch_off and driver.link_kind == "can" and driver.reads_back:
                _hail(driver)
            return
        except DeviceError:
            tries += 1
            give_up_ns = link.give_up_ns(began_ns, give_up_s) if link else 0
            if tries >= _FEWEST_TRIES and host_ns() > give_up_ns:
                raise
        time.sleep(_PAUSE_S)
        while link and link.is_booting():
            time.sleep(_PAUSE_S)
        if link:
            link.mend()


def _hail(driver: Driver) -> None:
    """Some CAN devices speak only when commanded, so a silent one is told to be off."""
    if (kind := kind_of(driver.device)) is None or kind.is_safe_anywhere:
        return
    with contextlib.suppress(DeviceError):
        if _listen(driver, min(_LONGEST_LISTEN_S, driver.settle_s)):
            return
    if kind.is_switch:
        for index in range(driver.device.count):
            driver.set_valve(index, False)
    else:
        driver.set_outputs(kind.rest_values)
    _listen(driver, driver.settle_s + _PAUSE_S)


def _listen(driver: Driver, patience_s: float) -> bool:
    """Whether a reading came. Raises `DeviceError` if the driver ends by saying why not."""
    give_up_ns = host_ns() + round(patience_s * 1e9)
    while host_ns() < give_up_ns:
        with contextlib.suppress(DeviceError):
            if driver.read() is not None:
                return True
        time.sleep(_PAUSE_S)
    return driver.read() is not None
