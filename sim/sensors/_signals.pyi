from collections.abc import Sequence

from flatfleet.fsw.maths.vectors import Vec3

def gauss_markov_at(key: float, t_s: float, correlation_s: float, /) -> Vec3:
    """Three first-order Gauss-Markov processes of sigma 1, as a function of the key and time.

    It holds no state, so spacecraft that read at different times see one and the same error.
    """

def sees_earth(sight: Vec3, position_m: Vec3, radius_m: float, from_limb_rad: float, /) -> bool:
    """Whether that unit vector points at the Earth's disc, or within that angle of its limb."""

def cosine_toward(sight: Vec3, from_m: Vec3, to_m: Vec3, /) -> float:
    """Of the angle between that unit vector and the line from one place to the other."""

def stretched(drawn: Vec3, sigma: float, axis: Vec3, extra: float, /) -> Vec3:
    """Standard normal noise scaled to `sigma` across a unit axis, and `extra` more along it."""

def light_on(
    normals: Sequence[Vec3],
    least_cosine: float,
    position_radii: Vec3,
    to_sun: Vec3,
    direct: float,
    reflected: float,
    /,
) -> tuple[float, ...]:
    """What up to 16 flat cells take from the Sun, and from an Earth that reflects diffusely.

    A cell takes no light whose cosine from its normal is below `least_cosine`. The position is in
    Earth radii; `to_sun` and the normals are unit vectors in the same frame. `direct` is the
    sunlight at the cells, and `reflected` that at the Earth times its albedo.
    """

def cell_outputs(
    light: Sequence[float], gains: Sequence[float], noise: Sequence[float], /
) -> tuple[float, ...]:
    """For each of up to 16 cells, its light times its gain plus its noise, or 0 if that is more."""
