/* The Earth's magnetic field: IGRF-14, or a tilted dipole, which is degree 1 of IGRF-13 for 2020. */
#include <string.h>

#include "internal.h"

#define REFERENCE_RADIUS 6371.2e3

/* Left to itself, the compiler sums the twelve shares one or two at a time. */
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

/* The sum of gravity.c, at one point. Each term comes with its change over the span of years, of
 * which `part` has passed. */
WIDE static Vec sum_magnetic_terms(const MagneticTerm *term, int degree, double part,
                                   Vec position_itrf) {
    double k = REFERENCE_RADIUS / dot(position_itrf, position_itrf), square = REFERENCE_RADIUS * k;
    double real = sqrt(square), imaginary = 0, total[3] = {0, 0, 0};
    Vec r = scale(position_itrf, k);
    for (int m = 0; m <= degree + 1; m++) {
        double last = term->rise, before = 0, sum[12];
        const Four *share = (const Four *)term->share;
        Four low = share[0] * last, middle = share[1] * last, high = share[2] * last;
        term++;
        for (int n = m + 1; n <= degree + 1; n++, term++) {
            double next = term->rise * r.z * last - term->fall * square * before;
            before = last, last = next;
            share = (const Four *)term->share;
            low += share[0] * next, middle += share[1] * next, high += share[2] * next;
        }
        for (int i = 0; i < 4; i++) sum[i] = low[i], sum[i + 4] = middle[i], sum[i + 8] = high[i];
        for (int i = 0; i < 3; i++)
            total[i] += (sum[i] + part * sum[i + 6]) * real +
                        (sum[i + 3] + part * sum[i + 9]) * imaginary;
        double turned_real = real * r.x - imaginary * r.y;
        imaginary = imaginary * r.x + real * r.y, real = turned_real;
    }
    return (Vec){total[0], total[1], total[2]};
}

/* Linear in time between the models, and constant after the last. */
static Vec igrf_field(const Magnetism *magnetism, double t, Vec position_itrf) {
    const double *times = magnetism->times;
    int span = magnetism->spans - 1, degree = magnetism->degree;
    while (span > 0 && t < times[span]) span--;
    double part = least((t - times[span]) / (times[span + 1] - times[span]), 1);
    const MagneticTerm *terms = magnetism->terms + span * ((degree + 2) * (degree + 3) / 2);
    return sum_magnetic_terms(terms, degree, part, position_itrf);
}

Vec magnetic_field(const World *world, int64_t t_ns, double later, Vec position) {
    Sky sky;
    sky_at(world, t_ns, later, &sky);
    if (world->magnetism.spans) {
        Vec position_itrf = into_axes(sky.axis, position);
        return out_of_axes(sky.axis,
                           igrf_field(&world->magnetism, seconds(t_ns) + later, position_itrf));
    }
    const Vec dipole_itrf = {-1450.9e-9, 4652.5e-9, -29404.8e-9};
    Vec dipole = out_of_axes(sky.axis, dipole_itrf), up = unit(position);
    double near = REFERENCE_RADIUS / norm(position);
    return scale(sub(scale(up, 3 * dot(dipole, up)), dipole), near * near * near);
}

/* A step starts where the last ended. The key holds all that the field is worked out from, with
 * both times as they are rounded there, so this never changes a result. */
Vec field_on_path(const World *world, Body *body, double later, Vec position) {
    const double key[5] = {seconds(body->t_ns) + later,
                           seconds(body->t_ns - world->sky_first_ns) + later, position.x, position.y,
                           position.z};
    if (memcmp(key, body->field_key, sizeof key)) {
        memcpy(body->field_key, key, sizeof key);
        body->field = magnetic_field(world, body->t_ns, later, position);
    }
    return body->field;
}
