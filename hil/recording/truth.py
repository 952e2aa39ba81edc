"""The row of the truth table for one spacecraft's state."""

from flatfleet.hil.recording.records import TruthRecord
from flatfleet.sim.state import BodyState


def truth_record(state: BodyState) -> TruthRecord:
    return TruthRecord(
        *state.position_m,
        *state.velocity_m_s,
        state.mass_kg,
        state.area_m2,
        state.propellant_kg,
        *state.attitude,
        *state.rate_rad_s,
        state.panel_angle_rad,
        state.wheel_speeds_rad_s,
    )
