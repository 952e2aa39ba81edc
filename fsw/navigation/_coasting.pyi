from flatfleet.fsw.maths.vectors import Vec3

def coast(
    position_m: Vec3, velocity_m_s: Vec3, duration_s: float, pole: Vec3, /
) -> tuple[Vec3, Vec3]:
    """The position and velocity so much later, under a point mass and J2.

    A fix that comes late must be carried forward at every step, which in Python would add a
    quarter to the work of a 1 Hz loop.
    """
