/* The Earth's orientation and the Sun and Moon, from rows that Python tabulates each half day.
 *
 * Columns: the celestial pole X, Y; polar motion x, y; the angle that uniform rotation since the
 * epoch lacks (UT1 and the two origin locators); the Sun; the Moon. */
#include "internal.h"

static void interpolate(const World *world, double since_first, double out[SKY_COLUMNS]) {
    static const double divisor[SKY_STENCIL] = {-5040, 720, -240, 144, -144, 240, -720, 5040};
    double at = since_first / SKY_STEP_S;
    int first = (int)at - (SKY_STENCIL / 2 - 1);
    double weight[SKY_STENCIL], below = 1, above = 1;
    at -= first;
    for (int i = 0; i < SKY_STENCIL; i++) weight[i] = below / divisor[i], below *= at - i;
    for (int i = SKY_STENCIL - 1; i >= 0; i--) weight[i] *= above, above *= at - i;
    for (int column = 0; column < SKY_COLUMNS; column++) {
        const double *value = world->sky_rows + first * SKY_COLUMNS + column;
        double sum = 0;
        for (int i = 0; i < SKY_STENCIL; i++) sum += weight[i] * value[i * SKY_COLUMNS];
        out[column] = sum;
    }
}

/* IERS Conventions (2010), equations 5.1, 5.3 and 5.10. */
void sky_at(const World *world, int64_t t_ns, double later, Sky *sky) {
    double row[SKY_COLUMNS];
    interpolate(world, seconds(t_ns - world->sky_first_ns) + later, row);
    double x = row[0], y = row[1], z = sqrt(1 - x * x - y * y), a = 1 / (1 + z);
    Vec origin = {1 - a * x * x, -a * x * y, -x}, east = {-a * x * y, 1 - a * y * y, -y};
    Vec pole = {x, y, z};

    double angle = world->epoch_rotation + EARTH_RATE * (seconds(t_ns) + later) + row[4];
    double cosine = cos(angle), sine = sin(angle);
    Vec first = add_scaled(scale(origin, cosine), east, sine);
    Vec second = add_scaled(scale(east, cosine), origin, -sine);

    double xp = row[2], yp = row[3], cos_xp = 1 - xp * xp / 2, cos_yp = 1 - yp * yp / 2;
    Vec tilted = add_scaled(scale(pole, cos_xp), first, -xp);
    sky->axis[0] = add_scaled(scale(first, cos_xp), pole, xp);
    sky->axis[1] = add_scaled(scale(second, cos_yp), tilted, -yp);
    sky->axis[2] = add_scaled(scale(tilted, cos_yp), second, yp);
    sky->sun = (Vec){row[5], row[6], row[7]};
    sky->moon = (Vec){row[8], row[9], row[10]};
}
