"""The former name of `swarm_navigation`, until nothing imports it."""

from flatfleet.fsw.config.elements import VirtualLeader as VirtualLeader
from flatfleet.fsw.navigation.swarm_navigation import SwarmNavigation


class FormationNavigation(SwarmNavigation):
    pass
