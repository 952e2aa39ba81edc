"""The local time at which a flown orbit crosses the equator, by ERFA's sidereal time."""

import erfa
import numpy as np

from flatfleet.sim import propagate


def node_times_h(epoch, elements, days, forces):
    """The mean solar time under the ascending node, on each of these days after the epoch."""
    flown = propagate(
        epoch, {"mass_kg": 10, "elements": elements}, np.multiply(days, 86400), forces
    )
    date = erfa.dtf2d("TT", *epoch.timetuple()[:6])
    date = date[0], date[1] + np.asarray(days)
    momentum = np.cross(flown.position_m[:, 0], flown.velocity_m_s[:, 0])
    x, y, _ = erfa.rxp(erfa.pnm06a(*date), momentum).T
    longitude_rad = np.arctan2(x, -y) - erfa.gst06a(*date, *date)
    return (24 * date[1] + np.degrees(longitude_rad) / 15) % 24
