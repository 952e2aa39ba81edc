"""Every kind of fault by its name, and the reading of a fault's table."""

import re
from collections.abc import Mapping
from typing import Any

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.kind import subclasses_in
from flatfleet.hil.faults import boards, fleet, sensors
from flatfleet.hil.faults.fault import Fault
from flatfleet.hil.faults.target import ScenarioView

KINDS: dict[str, type[Fault]] = {
    **{
        re.sub(r"\B(?=[A-Z])", "_", fault.__name__).lower(): fault
        for fault in subclasses_in("flatfleet.hil.devices", Fault)
    },
    "sensor_bias": sensors.SensorBias,
    "sensor_freeze": sensors.SensorFreeze,
    "sensor_dropout": sensors.SensorDropout,
    "sensor_outlier": sensors.SensorOutlier,
    "crosslink_loss": fleet.CrosslinkLoss,
    "crosslink_partition": fleet.CrosslinkPartition,
    "link_noise": boards.LinkNoise,
    "link_loss": boards.LinkLoss,
    "link_duplication": boards.LinkDuplication,
    "link_delay": boards.LinkDelay,
    "link_disconnect": boards.LinkDisconnect,
    "board_reset": boards.BoardReset,
    "late_planner": fleet.LatePlanner,
}


def own_keys(kind: str) -> dict[str, Any]:
    """A kind's keys besides those of every fault, each with its default, or `...` if required."""
    fields = KINDS[kind].model_fields
    own = (name for name in fields if name not in Fault.model_fields)
    return {name: ... if fields[name].is_required() else fields[name].default for name in own}


def parse_fault(table: Mapping[str, Any], key: str) -> tuple[str, Fault]:
    """The kind and the fault, whatever scenario it is for. Raises `InputError`."""
    if "kind" not in table:
        raise InputError(f"{key}.kind: missing; {suggest('', KINDS)}")
    kind = str(table["kind"]).strip().casefold().replace("-", "_").replace(" ", "_")
    if kind not in KINDS:
        raise InputError(f"{key}.kind: there is no fault '{table['kind']}'; {suggest(kind, KINDS)}")
    return kind, parse_table(KINDS[kind], {k: v for k, v in table.items() if k != "kind"}, key)


def read_fault(
    table: Mapping[str, Any], scenario: ScenarioView, key: str
) -> tuple[str, Fault, int | None]:
    """The kind, the fault, and its spacecraft's index or None for all. Raises `InputError`."""
    kind, fault = parse_fault(table, key)
    names = [vehicle.name for vehicle in scenario.fleet]
    for field in ("spacecraft", "on_spacecraft"):
        name = getattr(fault, field)
        if name is not None and name not in names:
            raise InputError(f"{key}.{field}: none is called '{name}'; {suggest(name, names)}")
    index = None
    if fault.spacecraft is not None:
        index = names.index(fault.spacecraft)
    elif not fault.may_be_fleet_wide:
        if len(names) > 1:
            raise InputError(f"{key}.spacecraft: missing; {suggest('', names[:10])}")
        index = 0
    with Complaints.under(key):
        fault.check(scenario, index)
    return kind, fault, index
