"""Gives each spacecraft the kind of computer that the run asks for."""

import os
from collections.abc import Mapping, Sequence

from flatfleet.fsw.executive import Executive
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.hil.computers.computer import Computer
from flatfleet.hil.computers.in_process import InProcessComputer
from flatfleet.hil.scenario.loading import Scenario


def build_computers(
    scenario: Scenario,
    executives: Sequence[Executive],
    pole_gcrf: Vec3,
    nodes: Mapping[int, str],
    secret_file: str | os.PathLike[str] | None,
) -> list[Computer]:
    """`nodes` has addresses by spacecraft index. Opens nothing. Raises `InputError`."""
    local = [InProcessComputer(executive) for executive in executives]
    computers: list[Computer] = [*local]
    if nodes:
        from flatfleet.hil.computers.node.channel import read_secret
        from flatfleet.hil.computers.node.remote import NodeComputer, describe_software

        secret = read_secret(secret_file)
        for index, address in nodes.items():
            load = describe_software(scenario, index, pole_gcrf)
            computers[index] = NodeComputer(address, secret, load, local[index])
    return computers
