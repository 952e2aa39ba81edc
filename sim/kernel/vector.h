/* Vectors, and Hamilton quaternions that turn body vectors into GCRF ones. */
#ifndef FLATFLEET_VECTOR_H
#define FLATFLEET_VECTOR_H
#include <math.h>

#include "kernel.h"

/* fmin and fmax are library calls on x86, for the sake of NaN. */
static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clamp(double a, double limit) { return least(most(a, -limit), limit); }

static inline Vec add(Vec a, Vec b) { return (Vec){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline Vec sub(Vec a, Vec b) { return (Vec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline Vec scale(Vec a, double k) { return (Vec){a.x * k, a.y * k, a.z * k}; }
static inline Vec add_scaled(Vec a, Vec b, double k) { return add(a, scale(b, k)); }
static inline double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double norm(Vec a) { return sqrt(dot(a, a)); }
static inline Vec unit(Vec a) { return scale(a, 1 / norm(a)); }

static inline Vec cross(Vec a, Vec b) {
    return (Vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline Vec into_axes(const Vec axis[3], Vec a) {
    return (Vec){dot(axis[0], a), dot(axis[1], a), dot(axis[2], a)};
}

static inline Vec out_of_axes(const Vec axis[3], Vec a) {
    return add_scaled(add_scaled(scale(axis[0], a.x), axis[1], a.y), axis[2], a.z);
}

static inline Quat multiply(Quat a, Quat b) {
    return (Quat){add(add_scaled(scale(b.v, a.w), a.v, b.w), cross(a.v, b.v)),
                  a.w * b.w - dot(a.v, b.v)};
}

static inline Quat normalise(Quat q) {
    double k = 1 / sqrt(dot(q.v, q.v) + q.w * q.w);
    return (Quat){scale(q.v, k), q.w * k};
}

/* The attitude after a turn by a rotation vector in body axes. */
static inline Quat turned(Quat q, Vec turn) {
    double angle = norm(turn);
    if (angle == 0) return q;
    return multiply(q, (Quat){scale(turn, sin(angle / 2) / angle), cos(angle / 2)});
}

/* The quaternion need not have unit length, as it does not inside a Runge-Kutta step. */
static inline void axes_of(Quat q, Vec axis[3]) {
    double x = q.v.x, y = q.v.y, z = q.v.z, w = q.w, k = 2 / (dot(q.v, q.v) + w * w);
    axis[0] = (Vec){1 - k * (y * y + z * z), k * (x * y + z * w), k * (x * z - y * w)};
    axis[1] = (Vec){k * (x * y - z * w), 1 - k * (x * x + z * z), k * (y * z + x * w)};
    axis[2] = (Vec){k * (x * z + y * w), k * (y * z - x * w), 1 - k * (x * x + y * y)};
}

static inline Quat attitude_of(const Vec axis[3]) {
    /* Each row is the quaternion times one of its components; the largest loses no digits. */
    Vec x = axis[0], y = axis[1], z = axis[2];
    double trace = x.x + y.y + z.z, largest = most(most(trace, x.x), most(y.y, z.z));
    Quat q = {{z.x + x.z, y.z + z.y, 1 + 2 * z.z - trace}, x.y - y.x};
    if (largest == trace) q = (Quat){{y.z - z.y, z.x - x.z, x.y - y.x}, 1 + trace};
    else if (largest == x.x) q = (Quat){{1 + 2 * x.x - trace, x.y + y.x, z.x + x.z}, y.z - z.y};
    else if (largest == y.y) q = (Quat){{x.y + y.x, 1 + 2 * y.y - trace, y.z + z.y}, z.x - x.z};
    return normalise(q);
}

static inline void lvlh_axes(Vec position, Vec velocity, Vec axis[3]) {
    axis[0] = unit(position);
    axis[2] = unit(cross(position, velocity));
    axis[1] = cross(axis[2], axis[0]);
}

#endif
