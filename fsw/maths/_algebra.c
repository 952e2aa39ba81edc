/* Three-vector and quaternion algebra on Python tuples; `_algebra.pyi` documents each function.
 *
 * Written against Python's own API: in a 1 Hz loop these calls were most of the work, and a cffi
 * call costs more than the sums that it would save.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <string.h>

#include "_tuples.h"

typedef struct { double x, y, z; } Vec;
typedef struct { double x, y, z, w; } Quat;

/* ---- The maths ---- */

static Vec add_scaled(Vec a, Vec b, double k) { return (Vec){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }
static Vec scale(Vec a, double k) { return (Vec){k * a.x, k * a.y, k * a.z}; }
static double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static double norm(Vec a) { return sqrt(dot(a, a)); }
static Vec vector_part(Quat q) { return (Vec){q.x, q.y, q.z}; }
static Quat conjugate(Quat q) { return (Quat){-q.x, -q.y, -q.z, q.w}; }

static Vec cross(Vec a, Vec b) {
    return (Vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static double reciprocal(double length) {
    if (length == 0.0) PyErr_SetString(PyExc_ZeroDivisionError, "a zero vector has no direction");
    return 1.0 / length;
}

static Vec unit(Vec a) { return scale(a, reciprocal(norm(a))); }

static Quat normalise(Quat q) {
    double k = reciprocal(sqrt(q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w));
    return (Quat){k * q.x, k * q.y, k * q.z, k * q.w};
}

static Quat multiply(Quat a, Quat b) {
    Vec u = vector_part(a), v = vector_part(b);
    Vec product = add_scaled(add_scaled(cross(u, v), v, a.w), u, b.w);
    return (Quat){product.x, product.y, product.z, a.w * b.w - dot(u, v)};
}

static Vec rotate(Quat q, Vec v) {
    Vec t = scale(cross(vector_part(q), v), 2.0);
    return add_scaled(add_scaled(v, t, q.w), cross(vector_part(q), t), 1.0);
}

static Quat from_rotation_vector(Vec turn) {
    double angle = norm(turn), k = angle > 1e-12 ? sin(angle / 2) / angle : 0.5;
    return (Quat){k * turn.x, k * turn.y, k * turn.z, cos(angle / 2)};
}

static Vec to_rotation_vector(Quat q) {
    double sine = norm(vector_part(q));
    double k = sine > 1e-12 ? 2 * atan2(sine, fabs(q.w)) / sine : 2.0;
    return scale(vector_part(q), copysign(k, q.w));
}

/* Each row is the quaternion times one of its own components; the largest loses no digits. */
static Quat from_axes(Vec x, Vec y, Vec z) {
    double trace = x.x + y.y + z.z, largest = fmax(fmax(trace, x.x), fmax(y.y, z.z));
    if (largest == trace) return normalise((Quat){y.z - z.y, z.x - x.z, x.y - y.x, 1 + trace});
    if (largest == x.x) return normalise((Quat){1 + 2 * x.x - trace, x.y + y.x, z.x + x.z, y.z - z.y});
    if (largest == y.y) return normalise((Quat){x.y + y.x, 1 + 2 * y.y - trace, y.z + z.y, z.x - x.z});
    return normalise((Quat){z.x + x.z, y.z + z.y, 1 + 2 * z.z - trace, x.y - y.x});
}

/* ---- To and from Python. A conversion that fails sets the error, which the result then finds. ---- */

static double number(PyObject *object) {
    if (PyFloat_CheckExact(object)) return PyFloat_AS_DOUBLE(object);
    return PyErr_Occurred() ? 0.0 : PyFloat_AsDouble(object);
}

/* A new reference to a tuple of `count` items, or of any number if that is negative. */
static PyObject *items(PyObject *object, Py_ssize_t count) {
    PyObject *tuple = PyTuple_CheckExact(object) ? Py_NewRef(object)
                      : PyErr_Occurred()         ? NULL
                                                 : PySequence_Tuple(object);
    if (tuple && count >= 0 && PyTuple_GET_SIZE(tuple) != count) {
        PyErr_Format(PyExc_ValueError, "expected %zd items, not %zd", count, PyTuple_GET_SIZE(tuple));
        Py_CLEAR(tuple);
    }
    return tuple;
}

static void any_numbers(PyObject *object, double *values, Py_ssize_t count) {
    PyObject *tuple = items(object, count);
    for (Py_ssize_t i = 0; i < count; i++) values[i] = tuple ? number(PyTuple_GET_ITEM(tuple, i)) : 0.0;
    Py_XDECREF(tuple);
}

static inline void numbers(PyObject *object, double *values, Py_ssize_t count) {
    Py_ssize_t i = 0;
    if (PyTuple_CheckExact(object) && PyTuple_GET_SIZE(object) == count)
        for (; i < count && PyFloat_CheckExact(PyTuple_GET_ITEM(object, i)); i++)
            values[i] = PyFloat_AS_DOUBLE(PyTuple_GET_ITEM(object, i));
    if (i < count) any_numbers(object, values, count);
}

static inline Vec vec(PyObject *object) {
    double v[3];
    numbers(object, v, 3);
    return (Vec){v[0], v[1], v[2]};
}

static inline Quat quat(PyObject *object) {
    double q[4];
    numbers(object, q, 4);
    return (Quat){q[0], q[1], q[2], q[3]};
}

static PyObject *of_number(double value) { return PyErr_Occurred() ? NULL : PyFloat_FromDouble(value); }

static inline PyObject *of_numbers(const double *values, Py_ssize_t count) {
    return PyErr_Occurred() ? NULL : float_tuple(values, count);
}

static PyObject *of_vec(Vec v) { return of_numbers((double[]){v.x, v.y, v.z}, 3); }
static PyObject *of_quat(Quat q) { return of_numbers((double[]){q.x, q.y, q.z, q.w}, 4); }

enum { MAX_ROWS = 16 };

static PyObject *transform(PyObject *matrix, Vec v) {
    double products[MAX_ROWS];
    PyObject *rows = items(matrix, -1);
    Py_ssize_t count = rows ? PyTuple_GET_SIZE(rows) : 0;
    if (count > MAX_ROWS) PyErr_SetString(PyExc_ValueError, "the matrix has too many rows");
    else for (Py_ssize_t i = 0; i < count; i++) products[i] = dot(vec(PyTuple_GET_ITEM(rows, i)), v);
    Py_XDECREF(rows);
    return of_numbers(products, count);
}

static Vec weighted_sum(PyObject *vectors, PyObject *weights) {
    Vec sum = {0.0, 0.0, 0.0};
    PyObject *vs = items(vectors, -1), *ws = vs ? items(weights, PyTuple_GET_SIZE(vs)) : NULL;
    for (Py_ssize_t i = 0; ws && i < PyTuple_GET_SIZE(ws); i++)
        sum = add_scaled(sum, vec(PyTuple_GET_ITEM(vs, i)), number(PyTuple_GET_ITEM(ws, i)));
    Py_XDECREF(vs);
    Py_XDECREF(ws);
    return sum;
}

static PyObject *lvlh_axes(Vec position, Vec velocity) {
    Vec radial = unit(position), normal = unit(cross(position, velocity));
    PyObject *x = of_vec(radial), *y = of_vec(cross(normal, radial)), *z = of_vec(normal);
    PyObject *axes = x && y && z ? PyTuple_Pack(3, x, y, z) : NULL;
    Py_XDECREF(x);
    Py_XDECREF(y);
    Py_XDECREF(z);
    return axes;
}

/* Returns how many there are. */
static Py_ssize_t few_numbers(PyObject *object, double values[MAX_ROWS]) {
    PyObject *tuple = items(object, -1);
    Py_ssize_t count = tuple ? PyTuple_GET_SIZE(tuple) : 0;
    if (count > MAX_ROWS) count = 0, PyErr_SetString(PyExc_ValueError, "too many numbers");
    for (Py_ssize_t i = 0; i < count; i++) values[i] = number(PyTuple_GET_ITEM(tuple, i));
    Py_XDECREF(tuple);
    return count;
}

static PyObject *to_counts(PyObject *object, double limit, double counts_per_unit) {
    double values[MAX_ROWS];
    Py_ssize_t count = few_numbers(object, values);
    for (Py_ssize_t i = 0; i < count && !PyErr_Occurred(); i++)
        if (!isfinite(values[i])) Py_RETURN_NONE;
    PyObject *tuple = PyErr_Occurred() ? NULL : PyTuple_New(count);
    for (Py_ssize_t i = 0; tuple && i < count; i++) {
        double held = values[i] > limit ? limit : values[i] < -limit ? -limit : values[i];
        PyObject *item = PyLong_FromDouble(nearbyint(held * counts_per_unit));
        if (item) PyTuple_SET_ITEM(tuple, i, item);
        else Py_CLEAR(tuple);
    }
    return tuple;
}

static PyObject *divide(PyObject *object, double divisor) {
    double values[MAX_ROWS];
    Py_ssize_t count = few_numbers(object, values);
    for (Py_ssize_t i = 0; i < count; i++) values[i] /= divisor;
    return of_numbers(values, count);
}

/* Copies `count` doubles from the `first`, or sets an error. */
static inline void packed(PyObject *object, Py_ssize_t first, Py_ssize_t count, double *values) {
    int is_array = PyByteArray_Check(object);
    Py_ssize_t size = is_array ? PyByteArray_GET_SIZE(object) : PyBytes_Check(object) ? PyBytes_GET_SIZE(object) : 0;
    if (first < 0 || first > size / (Py_ssize_t)sizeof *values - count) {
        PyErr_SetString(PyExc_IndexError, "outside the packed numbers");
        return;
    }
    const char *bytes = is_array ? PyByteArray_AS_STRING(object) : size ? PyBytes_AS_STRING(object) : "";
    for (Py_ssize_t i = 0; i < count; i++) memcpy(values + i, bytes + (first + i) * sizeof *values, sizeof *values);
}

static Vec packed_vec(PyObject *doubles, PyObject *first) {
    double v[3] = {0};
    packed(doubles, PyLong_AsSsize_t(first), 3, v);
    return (Vec){v[0], v[1], v[2]};
}

static PyObject *unpack(PyObject *doubles, PyObject *layout) {
    Py_ssize_t fields = PyBytes_Size(layout), first = 0;
    PyObject *tuple = fields < 0 ? NULL : PyTuple_New(fields);
    for (Py_ssize_t i = 0; tuple && i < fields; i++) {
        char code = PyBytes_AS_STRING(layout)[i];
        int is_tuple = code >= '0' && code <= '9', count = is_tuple ? code - '0' : 1;
        double values[9] = {0};
        packed(doubles, first, count, values);
        first += count;
        PyObject *item = is_tuple ? of_numbers(values, count) : of_number(values[0]);
        if (item) PyTuple_SET_ITEM(tuple, i, item);
        else Py_CLEAR(tuple);
    }
    return tuple;
}

#define FUNCTIONS(F) \
    F(vec3, 1, of_vec(vec(a[0]))) \
    F(add, 2, of_vec(add_scaled(vec(a[0]), vec(a[1]), 1.0))) \
    F(subtract, 2, of_vec(add_scaled(vec(a[0]), vec(a[1]), -1.0))) \
    F(add_scaled, 3, of_vec(add_scaled(vec(a[0]), vec(a[1]), number(a[2])))) \
    F(scale, 2, of_vec(scale(vec(a[0]), number(a[1])))) \
    F(dot, 2, of_number(dot(vec(a[0]), vec(a[1])))) \
    F(cross, 2, of_vec(cross(vec(a[0]), vec(a[1])))) \
    F(norm, 1, of_number(norm(vec(a[0])))) \
    F(unit, 1, of_vec(unit(vec(a[0])))) \
    F(transform, 2, transform(a[0], vec(a[1]))) \
    F(weighted_sum, 2, of_vec(weighted_sum(a[0], a[1]))) \
    F(lvlh_axes, 2, lvlh_axes(vec(a[0]), vec(a[1]))) \
    F(to_counts, 3, to_counts(a[0], number(a[1]), number(a[2]))) \
    F(divide, 2, divide(a[0], number(a[1]))) \
    F(unpack, 2, unpack(a[0], a[1])) \
    F(add_packed, 4, of_vec(add_scaled(vec(a[0]), packed_vec(a[1], a[2]), number(a[3])))) \
    F(multiply, 2, of_quat(multiply(quat(a[0]), quat(a[1])))) \
    F(conjugate, 1, of_quat(conjugate(quat(a[0])))) \
    F(normalise, 1, of_quat(normalise(quat(a[0])))) \
    F(rotate, 2, of_vec(rotate(quat(a[0]), vec(a[1])))) \
    F(rotate_back, 2, of_vec(rotate(conjugate(quat(a[0])), vec(a[1])))) \
    F(from_rotation_vector, 1, of_quat(from_rotation_vector(vec(a[0])))) \
    F(to_rotation_vector, 1, of_vec(to_rotation_vector(quat(a[0])))) \
    F(turn_between, 2, of_vec(to_rotation_vector(multiply(conjugate(quat(a[0])), quat(a[1]))))) \
    F(from_axes, 3, of_quat(from_axes(vec(a[0]), vec(a[1]), vec(a[2])))) \
    F(spin, 3, of_quat(multiply(quat(a[0]), from_rotation_vector(scale(vec(a[1]), number(a[2]))))))

#define DEFINE(name, arity, result) \
    static PyObject *call_##name(PyObject *module, PyObject *const *a, Py_ssize_t count) { \
        (void)module; \
        if (count != arity) return PyErr_Format(PyExc_TypeError, #name " takes %d arguments", arity); \
        return result; \
    }
#define LIST(name, arity, result) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},

FUNCTIONS(DEFINE)

static PyMethodDef methods[] = {FUNCTIONS(LIST){NULL, NULL, 0, NULL}};
static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_algebra", .m_methods = methods};

PyMODINIT_FUNC PyInit__algebra(void) { return PyModuleDef_Init(&definition); }
