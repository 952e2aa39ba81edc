"""Finds a driver by name: our own, then those that other packages declare as entry points."""

from importlib.metadata import EntryPoint, entry_points

from flatfleet.drivers.driver import Driver
from flatfleet.drivers.links.errors import printable
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest

GROUP = "flatfleet.drivers"
BOARD_DRIVER = "flatfleet"
_OURS = {
    "dbc": "flatfleet.drivers.devices.dbc:DbcDriver",
    "gpio": "flatfleet.drivers.devices.gpio:GpioDriver",
    "maestro": "flatfleet.drivers.devices.maestro:MaestroDriver",
    "modbus": "flatfleet.drivers.devices.modbus:ModbusDriver",
}


def driver_names() -> list[str]:
    return [BOARD_DRIVER, *_OURS, *(point.name for point in entry_points(group=GROUP))]


def find_driver(name: str) -> type[Driver]:
    known = {point.name: point for point in entry_points(group=GROUP)}
    known |= {ours: EntryPoint(ours, target, GROUP) for ours, target in _OURS.items()}
    if name not in known:
        raise InputError(f"driver: no '{name}'; {suggest(name, driver_names())}")
    try:
        driver = known[name].load()
    except Exception as error:  # Importing another package can raise anything.
        raise InputError(f"driver: '{name}' does not load: {printable(repr(error))}") from None
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise InputError(f"driver: '{name}' is not a subclass of flatfleet.drivers.driver.Driver")
    return driver
