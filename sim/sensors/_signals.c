/* The costly parts of three sensor models. `_signals.pyi` documents them. */
#include "../../fsw/maths/_binding.h"

#include <stdint.h>
#include <string.h>

/* ---- An error that every spacecraft can look up for any time ---- */

enum { HALVINGS = 25 };
#define INDEPENDENT_AFTER 20 /* correlation times */

static uint64_t scramble(uint64_t bits) { /* the output function of SplitMix64 */
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

static uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* Three standard normal numbers that depend on the key and time alone, by the polar method. */
static Vec draw_at(double key, double t) {
    uint64_t counter = scramble(scramble(bits_of(key)) ^ bits_of(t));
    double drawn[4];
    for (int count = 0; count < 4;) {
        uint64_t bits = scramble(counter += UINT64_C(0x9e3779b97f4a7c15));
        double x = ((double)(uint32_t)bits + 0.5) * 0x1p-31 - 1;
        double y = ((double)(uint32_t)(bits >> 32) + 0.5) * 0x1p-31 - 1;
        double square = x * x + y * y;
        if (square >= 1) continue;
        double stretch = sqrt(-2 * log(square) / square);
        drawn[count++] = x * stretch;
        drawn[count++] = y * stretch;
    }
    return (Vec){drawn[0], drawn[1], drawn[2]};
}

/* Starts from two independent times about `t`, and draws each middle given its two ends. */
static Vec bridge_to(double key, double t, double correlation) {
    if (!(correlation > 0)) return draw_at(key, t);
    int exponent = 0;
    frexp(INDEPENDENT_AFTER * correlation, &exponent);
    double span = ldexp(1, exponent), start = t - fmod(t, span), kept = exp(-span / correlation);
    Vec first = draw_at(key, start), last = draw_at(key, start + span);
    for (int i = 0; i < HALVINGS && start != t; i++) {
        double square = kept;
        span /= 2, kept = sqrt(square);
        Vec middle = scale(add_scaled(first, last, 1), kept / (1 + square));
        middle = add_scaled(middle, draw_at(key, start + span), sqrt((1 - square) / (1 + square)));
        if (t < start + span) last = middle;
        else first = middle, start += span;
    }
    return first;
}

/* A fleet asks for the same time in turn. */
static Vec gauss_markov_at(double key, double t, double correlation) {
    static double asked[3] = {NAN, NAN, NAN};
    static Vec answer;
    const double now[3] = {key, t, correlation};
    if (memcmp(asked, now, sizeof now)) answer = bridge_to(key, t, correlation);
    memcpy(asked, now, sizeof now);
    return answer;
}

/* ---- What is in a star tracker's view ---- */

static int sees_earth(Vec sight, Vec position, double earth_radius, double from_limb) {
    double radius = norm(position), cone = asin(fmin(1, earth_radius / radius)) + from_limb;
    return cone >= 3.141592653589793 || -dot(sight, position) > radius * cos(cone);
}

static PyObject *of_truth(int holds) { return PyErr_Occurred() ? NULL : PyBool_FromLong(holds); }

static double cosine_toward(Vec sight, Vec from, Vec to) {
    return dot(sight, unit(add_scaled(to, from, -1)));
}

static Vec stretched(Vec drawn, double sigma, Vec axis, double extra) {
    return add_scaled(scale(drawn, sigma), axis, extra * dot(drawn, axis));
}

/* ---- Light on flat cells, from the Sun and from the Earth ---- */

enum { RAYS = 256, LANES = 8, MOST_CELLS = 16 };
#define GOLDEN_ANGLE 2.39996322972865332

/* Rays on a Fibonacci spiral cover the Earth's disc, each with the same solid angle. */
static PyObject *light_on(PyObject *normals, double least_cosine, Vec position, Vec to_sun, double direct,
                          double reflected) {
    static float spiral_cosine[RAYS], spiral_sine[RAYS];
    if (spiral_cosine[0] == 0)
        for (int i = 0; i < RAYS; i++)
            spiral_cosine[i] = (float)cos(GOLDEN_ANGLE * i), spiral_sine[i] = (float)sin(GOLDEN_ANGLE * i);

    PyObject *cells = items(normals, -1);
    if (!cells) return NULL;
    Py_ssize_t count = PyTuple_GET_SIZE(cells);
    if (count > MOST_CELLS) fail(PyExc_ValueError, "too many cells"), count = 0;

    /* The axes are up, the way along the ground toward the Sun, and across. */
    double radius = fmax(norm(position), 1);
    Vec up = unit(position), across = cross(up, to_sun);
    double sun_up = dot(up, to_sun), sun_along = norm(across);
    if (sun_along < 1e-9) across = cross(up, fabs(up.x) < 0.5 ? (Vec){1, 0, 0} : (Vec){0, 1, 0});
    across = unit(across);
    Vec along = cross(across, up);

    double cap = 1 - sqrt(1 - 1 / (radius * radius));
    int sees_daylight = sun_up / radius + sun_along * (1 - cap) > 0;
    int rays = sees_daylight && reflected > 0 ? RAYS : 0;
    /* Single precision and sums in lanes let the compiler vectorise; the spiral's error is greater. */
    const float r = (float)radius, step = (float)(cap / RAYS), least = (float)least_cosine;
    const float sun_z = (float)sun_up, sun_x = (float)sun_along;
    float down[RAYS], ahead[RAYS], aside[RAYS], lit[RAYS];
    for (int i = 0; i < rays; i++) {
        float sag = step * ((float)i + 0.5f), square = sag * (2 - sag), sine = sqrtf(square);
        down[i] = 1 - sag, ahead[i] = sine * spiral_cosine[i], aside[i] = sine * spiral_sine[i];
        float reach = r * down[i] - sqrtf(fabsf(1 - r * r * square));
        float height = (r - reach * down[i]) * sun_z + reach * ahead[i] * sun_x;
        lit[i] = (height + fabsf(height)) / 2;
    }
    double light[MOST_CELLS];
    for (Py_ssize_t cell = 0; cell < count; cell++) {
        Vec normal = vec(PyTuple_GET_ITEM(cells, cell));
        float x = (float)dot(normal, along), y = (float)dot(normal, across), z = (float)-dot(normal, up);
        float seen[RAYS], sums[LANES] = {0};
        for (int i = 0; i < rays; i++) {
            float cosine = x * ahead[i] + y * aside[i] + z * down[i];
            seen[i] = (0.5f + copysignf(0.5f, cosine - least)) * cosine * lit[i];
        }
        for (int i = 0; i < rays; i += LANES)
            for (int lane = 0; lane < LANES; lane++) sums[lane] += seen[i + lane];
        double sum = 0, cosine = dot(normal, to_sun);
        for (int lane = 0; lane < LANES; lane++) sum += sums[lane];
        light[cell] = reflected * sum * 2 * cap / RAYS + (cosine > least_cosine ? direct * cosine : 0);
    }
    Py_DECREF(cells);
    return of_numbers(light, count);
}

static PyObject *cell_outputs(PyObject *light, PyObject *gains, PyObject *noise) {
    double out[MOST_CELLS], gain[MOST_CELLS], error[MOST_CELLS];
    PyObject *cells = items(light, -1);
    Py_ssize_t count = cells ? PyTuple_GET_SIZE(cells) : 0;
    if (count > MOST_CELLS) fail(PyExc_ValueError, "too many cells"), count = 0;
    if (cells) numbers(cells, out, count), numbers(gains, gain, count), numbers(noise, error, count);
    Py_XDECREF(cells);
    for (Py_ssize_t i = 0; i < count; i++) out[i] = fmax(0, gain[i] * out[i] + error[i]);
    return of_numbers(out, count);
}

#define FUNCTIONS(F) \
    F(gauss_markov_at, 3, of_vec(gauss_markov_at(number(a[0]), number(a[1]), number(a[2])))) \
    F(sees_earth, 4, of_truth(sees_earth(vec(a[0]), vec(a[1]), number(a[2]), number(a[3])))) \
    F(cosine_toward, 3, of_number(cosine_toward(vec(a[0]), vec(a[1]), vec(a[2])))) \
    F(stretched, 4, of_vec(stretched(vec(a[0]), number(a[1]), vec(a[2]), number(a[3])))) \
    F(cell_outputs, 3, cell_outputs(a[0], a[1], a[2])) \
    F(light_on, 6, light_on(a[0], number(a[1]), vec(a[2]), vec(a[3]), number(a[4]), number(a[5])))

DEFINE_MODULE(_signals, FUNCTIONS)
