/* Every force that depends only on the orbit, at all the nodes of an arc at once. */
#include "internal.h"

#define LIGHT_SPEED 299792458.0

/* Each component of the acceleration is itself a series of solid harmonics, one degree higher
 * than the potential. Python finds those series; this sums them, with no singularity at a pole. */
WIDE static void sum_harmonics(const Forces *forces, const Lanes *position, Lanes *out) {
    double x[NODES], y[NODES], z[NODES], square[NODES], real[NODES], imaginary[NODES];
    double total[3][NODES] = {{0}};
    for (int i = 0; i < NODES; i++) {
        Vec r = lane(position, i);
        double k = forces->radius / dot(r, r);
        x[i] = r.x * k, y[i] = r.y * k, z[i] = r.z * k, square[i] = forces->radius * k;
        real[i] = sqrt(square[i]), imaginary[i] = 0;
    }
    const Harmonic *term = forces->harmonics;
    for (int m = 0; m <= forces->order + 1; m++) {
        double last[NODES], before[NODES], cosine[3][NODES], sine[3][NODES];
        for (int i = 0; i < NODES; i++) {
            last[i] = term->rise, before[i] = 0;
            for (int k = 0; k < 3; k++) {
                cosine[k][i] = term->cosine[k] * last[i];
                sine[k][i] = term->sine[k] * last[i];
            }
        }
        term++;
        for (int n = m + 1; n <= forces->degree + 1; n++) {
            const Harmonic h = *term++;
            for (int i = 0; i < NODES; i++) {
                double next = h.rise * z[i] * last[i] - h.fall * square[i] * before[i];
                before[i] = last[i], last[i] = next;
                for (int k = 0; k < 3; k++) {
                    cosine[k][i] += h.cosine[k] * next;
                    sine[k][i] += h.sine[k] * next;
                }
            }
        }
        for (int i = 0; i < NODES; i++) {
            double c = real[i], s = imaginary[i];
            for (int k = 0; k < 3; k++) total[k][i] += cosine[k][i] * c + sine[k][i] * s;
            real[i] = c * x[i] - s * y[i], imaginary[i] = s * x[i] + c * y[i];
        }
    }
    for (int i = 0; i < NODES; i++) set_lane(out, i, (Vec){total[0][i], total[1][i], total[2][i]});
}

static Vec pull(double gm, Vec toward) {
    double square = dot(toward, toward);
    return scale(toward, gm / (square * sqrt(square)));
}

static Vec third_body(double gm, Vec body, Vec position) {
    return sub(pull(gm, sub(body, position)), pull(gm, body));
}

/* The Schwarzschild term of IERS Conventions (2010), equation 10.12. */
static Vec relativity(double gm, Vec position, Vec velocity) {
    double r = norm(position);
    Vec sum = add_scaled(scale(position, 4 * gm / r - dot(velocity, velocity)), velocity,
                         4 * dot(position, velocity));
    return scale(sum, gm / (LIGHT_SPEED * LIGHT_SPEED * r * r * r));
}

void whole_gravity(const World *world, const Lanes *position, const Lanes *velocity, Lanes *out) {
    const Forces *forces = &world->forces;
    Lanes fixed, field = {{0}, {0}, {0}};
    for (int i = 0; i < NODES; i++)
        set_lane(&fixed, i, into_axes(world->shared_sky[i].axis, lane(position, i)));
    if (forces->degree >= 2) sum_harmonics(forces, &fixed, &field);
    for (int i = 0; i < NODES; i++) {
        const Sky *sky = &world->shared_sky[i];
        Vec r = lane(position, i), sum = lane(&field, i);
        if (forces->tides)
            sum = add(sum, tide_gravity(forces, &world->shared_tide[i], lane(&fixed, i)));
        sum = out_of_axes(sky->axis, sum);
        if (forces->sun) sum = add(sum, third_body(SUN_GM, sky->sun, r));
        if (forces->moon) sum = add(sum, third_body(MOON_GM, sky->moon, r));
        if (forces->relativity) sum = add(sum, relativity(forces->gm, r, lane(velocity, i)));
        set_lane(out, i, sub(sum, pull(forces->gm, r)));
    }
}
