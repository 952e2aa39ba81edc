/* Solar pressure behind a spherical Earth, with umbra and penumbra. */
#include "internal.h"

#define PRESSURE_AT_1_AU 4.56e-6

/* The part of a disc of radius `sun` left uncovered by one of radius `earth`. */
static double uncovered(double sun, double earth, double apart) {
    if (apart >= sun + earth) return 1;
    if (apart <= earth - sun) return 0;
    if (apart <= sun - earth) return 1 - earth * earth / (sun * sun);
    double x = ((apart - earth) * (apart + earth) + sun * sun) / (2 * apart);
    double y = sqrt(most(0, sun * sun - x * x));
    double lens = sun * sun * atan2(y, x) + earth * earth * atan2(y, apart - x) - apart * y;
    return 1 - lens / (PI * sun * sun);
}

/* Returns the part of the Sun's disc that is seen. */
double sunlight_at(const Forces *forces, Vec sun, Place *place) {
    Vec to_sun = sub(sun, place->position);
    double inverse_distance = 1 / norm(to_sun), inverse_radius = 1 / norm(place->position);
    place->to_sun = scale(to_sun, inverse_distance);

    double sin_sun = SUN_RADIUS * inverse_distance;
    double sin_earth = least(1, forces->radius * inverse_radius);
    double cos_apart = clamp(-dot(place->position, place->to_sun) * inverse_radius, 1);
    /* The sine of the angle from the Earth's limb to the Sun's centre. */
    double clear = sqrt(1 - cos_apart * cos_apart) * sqrt(1 - sin_earth * sin_earth) -
                   cos_apart * sin_earth;
    place->shadow_margin = fabs(clear) - sin_sun;

    double lit = clear > 0;
    if (place->shadow_margin < 0) lit = uncovered(asin(sin_sun), asin(sin_earth), acos(cos_apart));
    double nearness = ASTRONOMICAL_UNIT * inverse_distance;
    place->pressure = lit * PRESSURE_AT_1_AU * nearness * nearness;
    return lit;
}

double sunlit_fraction(const World *world, int64_t t_ns, Vec position) {
    Sky sky;
    Place place = {.position = position};
    sky_at(world, t_ns, 0, &sky);
    return sunlight_at(&world->forces, sky.sun, &place);
}
