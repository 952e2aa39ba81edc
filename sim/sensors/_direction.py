"""A direction in a sensor's table."""

import math
from typing import Annotated

from pydantic import AfterValidator

from flatfleet.fsw.maths.vectors import Vec3, divide, unit, vec3


def _normalised(vector: Vec3) -> Vec3:
    if not any(vector):
        raise ValueError("has no length, so it gives no direction")
    return unit(vec3(divide(vector, max(map(math.fabs, vector)))))


Direction = Annotated[Vec3, AfterValidator(_normalised)]
"""In body axes. It may be written with any length but zero."""
