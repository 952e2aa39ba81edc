/* Algebra on Python tuples, which was most of a 1 Hz loop's work; `_algebra.pyi` documents it. */
#include "_binding.h"

enum { MAX_ROWS = 16 };

static PyObject *transform(PyObject *matrix, Vec v) {
    double products[MAX_ROWS];
    PyObject *rows = items(matrix, -1);
    Py_ssize_t count = rows ? PyTuple_GET_SIZE(rows) : 0;
    if (count > MAX_ROWS) count = 0, fail(PyExc_ValueError, "the matrix has too many rows");
    for (Py_ssize_t i = 0; i < count; i++) products[i] = dot(vec(PyTuple_GET_ITEM(rows, i)), v);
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
    return of_parts((PyObject *[]){of_vec(radial), of_vec(cross(normal, radial)), of_vec(normal)}, 3);
}

static PyObject *orbit_frame(Vec position, Vec velocity) {
    Vec radial = unit(position), normal = unit(cross(position, velocity)), along = cross(normal, radial);
    Vec rate = {0.0, 0.0, dot(velocity, along) / norm(position)};
    return of_parts((PyObject *[]){of_quat(from_axes(radial, along, normal)), of_vec(rate)}, 2);
}

static Vec euler_torque(PyObject *inertia, Vec rate, Vec acceleration, Vec stored) {
    PyObject *rows = items(inertia, 3);
    if (!rows) return rate;
    Vec x = vec(PyTuple_GET_ITEM(rows, 0)), y = vec(PyTuple_GET_ITEM(rows, 1)), z = vec(PyTuple_GET_ITEM(rows, 2));
    Py_DECREF(rows);
    Vec momentum = add_scaled((Vec){dot(x, rate), dot(y, rate), dot(z, rate)}, stored, 1.0);
    Vec turning = {dot(x, acceleration), dot(y, acceleration), dot(z, acceleration)};
    return add_scaled(turning, cross(rate, momentum), 1.0);
}

/* Returns how many there are. */
static Py_ssize_t few_numbers(PyObject *object, double values[MAX_ROWS]) {
    PyObject *tuple = items(object, -1);
    Py_ssize_t count = tuple ? PyTuple_GET_SIZE(tuple) : 0;
    if (count > MAX_ROWS) count = 0, fail(PyExc_ValueError, "too many numbers");
    for (Py_ssize_t i = 0; i < count; i++) values[i] = number(PyTuple_GET_ITEM(tuple, i));
    Py_XDECREF(tuple);
    return count;
}

static PyObject *quantise(PyObject *object, double limit, double counts_per_unit) {
    double values[MAX_ROWS];
    Py_ssize_t count = few_numbers(object, values);
    for (Py_ssize_t i = 0; i < count && !PyErr_Occurred(); i++) {
        if (!isfinite(values[i])) Py_RETURN_NONE;
        double held = values[i] > limit ? limit : values[i] < -limit ? -limit : values[i];
        /* Adding zero turns -0 into 0, as a whole number on a wire does. */
        values[i] = (nearbyint(held * counts_per_unit) + 0.0) / counts_per_unit;
    }
    return of_numbers(values, count);
}

static PyObject *divide(PyObject *object, double divisor) {
    double values[MAX_ROWS];
    Py_ssize_t count = few_numbers(object, values);
    if (divisor == 0.0) fail(PyExc_ZeroDivisionError, "division by zero");
    for (Py_ssize_t i = 0; i < count; i++) values[i] /= divisor;
    return of_numbers(values, count);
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
    F(quantise, 3, quantise(a[0], number(a[1]), number(a[2]))) \
    F(divide, 2, divide(a[0], number(a[1]))) \
    F(orbit_frame, 2, orbit_frame(vec(a[0]), vec(a[1]))) \
    F(euler_torque, 4, of_vec(euler_torque(a[0], vec(a[1]), vec(a[2]), vec(a[3])))) \
    F(multiply, 2, of_quat(multiply(quat(a[0]), quat(a[1])))) \
    F(conjugate, 1, of_quat(conjugate(quat(a[0])))) \
    F(relative, 2, of_quat(multiply(conjugate(quat(a[0])), quat(a[1])))) \
    F(normalise, 1, of_quat(normalise(quat(a[0])))) \
    F(rotate, 2, of_vec(rotate(quat(a[0]), vec(a[1])))) \
    F(rotate_back, 2, of_vec(rotate(conjugate(quat(a[0])), vec(a[1])))) \
    F(from_rotation_vector, 1, of_quat(from_rotation_vector(vec(a[0])))) \
    F(to_rotation_vector, 1, of_vec(to_rotation_vector(quat(a[0])))) \
    F(turn_between, 2, of_vec(to_rotation_vector(multiply(conjugate(quat(a[0])), quat(a[1]))))) \
    F(from_axes, 3, of_quat(from_axes(vec(a[0]), vec(a[1]), vec(a[2])))) \
    F(spin, 3, of_quat(spin(quat(a[0]), vec(a[1]), number(a[2]))))

DEFINE_MODULE(_algebra, FUNCTIONS)
