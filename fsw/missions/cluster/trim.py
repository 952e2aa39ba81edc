"""A change of drift by one along-track burn."""

import math

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, to_ns
from flatfleet.fsw.maths.orbits import semi_major_axis_m
from flatfleet.fsw.maths.vectors import Vec3, norm, scale, unit, vec3
from flatfleet.fsw.missions.cluster.job import Member, predict
from flatfleet.fsw.missions.cluster.messages import Burn, Programme


def plan_trim(
    member: Member, raise_m: float, slot_ns: int, throttle: float, pole: Vec3
) -> Programme:
    """Thrust along the velocity, from when the nozzle is ready, until the axis has risen so far."""
    start_ns = member.aim.ready_ns
    state = predict(member, start_ns, pole)
    velocity = vec3(state[3:6])
    axis_m = semi_major_axis_m(vec3(state[:3]), velocity)
    speed_change_m_s = abs(raise_m) * EARTH_GM_M3_S2 / (2 * axis_m**2 * norm(velocity))
    burn_s = speed_change_m_s * state[6] / (member.engine.thrust_n * throttle)
    affordable_s = max(member.engine.usable_kg, 0.0) / (member.engine.flow_kg_s * throttle)
    end_ns = start_ns + to_ns(min(burn_s, affordable_s))
    burns = []
    for first_ns in range(start_ns, end_ns, slot_ns):
        last_ns = min(first_ns + slot_ns, end_ns)
        along = unit(vec3(predict(member, (first_ns + last_ns) // 2, pole)[3:6]))
        burns.append(Burn(first_ns, last_ns, scale(along, math.copysign(throttle, raise_m))))
    return Programme(tuple(burns), member.aim, member.estimate.misalignment_body_rad)
