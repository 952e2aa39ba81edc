/* Three-vectors and quaternions, with the conventions of `vectors.py` and `quaternions.py`. */
#ifndef FLATFLEET_VECTORS_H
#define FLATFLEET_VECTORS_H
#include <Python.h>
#include <math.h>

typedef struct { double x, y, z; } Vec;
typedef struct { double x, y, z, w; } Quat;

static inline Vec add_scaled(Vec a, Vec b, double k) { return (Vec){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }
static inline Vec scale(Vec a, double k) { return (Vec){k * a.x, k * a.y, k * a.z}; }
static inline double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double norm(Vec a) { return sqrt(dot(a, a)); }
static inline Vec vector_part(Quat q) { return (Vec){q.x, q.y, q.z}; }
static inline Quat conjugate(Quat q) { return (Quat){-q.x, -q.y, -q.z, q.w}; }

static inline Vec cross(Vec a, Vec b) {
    return (Vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

/* The first error is the cause, and stays. */
static inline void fail(PyObject *kind, const char *text) {
    if (!PyErr_Occurred()) PyErr_SetString(kind, text);
}

static inline double reciprocal(double length) {
    if (length == 0.0) fail(PyExc_ZeroDivisionError, "a zero vector has no direction");
    return 1.0 / length;
}

static inline Vec unit(Vec a) { return scale(a, reciprocal(norm(a))); }

static inline Quat normalise(Quat q) {
    double k = reciprocal(sqrt(q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w));
    return (Quat){k * q.x, k * q.y, k * q.z, k * q.w};
}

static inline Quat multiply(Quat a, Quat b) {
    Vec u = vector_part(a), v = vector_part(b);
    Vec product = add_scaled(add_scaled(cross(u, v), v, a.w), u, b.w);
    return (Quat){product.x, product.y, product.z, a.w * b.w - dot(u, v)};
}

static inline Vec rotate(Quat q, Vec v) {
    Vec t = scale(cross(vector_part(q), v), 2.0);
    return add_scaled(add_scaled(v, t, q.w), cross(vector_part(q), t), 1.0);
}

static inline Quat from_rotation_vector(Vec turn) {
    double angle = norm(turn), k = angle > 1e-12 ? sin(angle / 2) / angle : 0.5;
    return (Quat){k * turn.x, k * turn.y, k * turn.z, cos(angle / 2)};
}

static inline Quat spin(Quat q, Vec rate, double duration) { return multiply(q, from_rotation_vector(scale(rate, duration))); }

static inline Vec to_rotation_vector(Quat q) {
    double sine = norm(vector_part(q));
    double k = sine > 1e-12 ? 2 * atan2(sine, fabs(q.w)) / sine : 2.0;
    return scale(vector_part(q), copysign(k, q.w));
}

/* Each row is the quaternion times one of its own components; the largest loses no digits. */
static inline Quat from_axes(Vec x, Vec y, Vec z) {
    double trace = x.x + y.y + z.z, largest = fmax(fmax(trace, x.x), fmax(y.y, z.z));
    if (largest == trace) return normalise((Quat){y.z - z.y, z.x - x.z, x.y - y.x, 1 + trace});
    if (largest == x.x) return normalise((Quat){1 + 2 * x.x - trace, x.y + y.x, z.x + x.z, y.z - z.y});
    if (largest == y.y) return normalise((Quat){x.y + y.x, 1 + 2 * y.y - trace, y.z + z.y, z.x - x.z});
    return normalise((Quat){z.x + x.z, y.z + z.y, 1 + 2 * z.z - trace, x.y - y.x});
}

#endif
