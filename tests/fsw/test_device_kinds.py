"""What holds for every kind of device, whichever kinds there are."""

import math

import msgspec
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.devices.kind import shipped_kinds
from flatfleet.fsw.vehicle import Vehicle
from support.rigs import vehicle

CRAFT = Vehicle.model_validate(
    vehicle().model_dump() | {"max_dipole_a_m2": 0.2, "thruster": {"max_force_n": 1, "isp_s": 60}}
)
HELD = [device for device in CRAFT.devices.values() if not device.is_pulsed]
each_held = pytest.mark.parametrize("device", HELD, ids=lambda device: device.role)


def test_no_two_kinds_share_a_role_a_key_or_a_command():
    for names in (
        [kind.role for kind in shipped_kinds()],
        [key for kind in shipped_kinds() for key in kind.design_keys],
        [command for kind in shipped_kinds() for command in kind.commands],
    ):
        assert len(set(names)) == len(names) > 3


@each_held
@given(data=st.data())
def test_a_demand_keeps_to_the_limits_and_is_reported_field_for_field(device, data):
    count = len(device.rest_values)
    values = data.draw(st.tuples(*[st.floats(-10, 10)] * count))
    demand = device.demand(device.checked(device.command_of(values)))
    low, high = device.limits
    assert all(low <= value <= high for value in demand)
    if not device.is_switch:
        assert demand == pytest.approx([min(high, max(low, x)) for x in values], abs=1e-6)
    report = msgspec.structs.asdict(device.report_of(7, demand))
    assert report == {"t_ns": 7, **msgspec.structs.asdict(device.command_of(demand))}


@each_held
@pytest.mark.parametrize("rubbish", [math.nan, "open", None, (1.0,) * 9, object()])
def test_a_malformed_command_is_refused(device, rubbish):
    command = type(device.rest)(*[rubbish] * len(device.rest.__struct_fields__))
    checked = command if device.demand_checks else device.checked(command)
    assert checked is None or device.demand(checked) is None
