/* The Earth's magnetic field as a tilted dipole: degree 1 of IGRF-13, for 2020. */
#include "internal.h"

#define REFERENCE_RADIUS 6371.2e3

Vec magnetic_field(const World *world, int64_t t_ns, double later, Vec position) {
    const Vec dipole_itrf = {-1450.9e-9, 4652.5e-9, -29404.8e-9};
    Sky sky;
    sky_at(world, t_ns, later, &sky);
    Vec dipole = out_of_axes(sky.axis, dipole_itrf), up = unit(position);
    double near = REFERENCE_RADIUS / norm(position);
    return scale(sub(scale(up, 3 * dot(dipole, up)), dipole), near * near * near);
}
