/* Makes Python functions of C expressions on numbers, vectors and quaternions.
 *
 * Written against Python's own API, since a cffi call costs more than the sums that it would save.
 * A conversion that fails sets the error, which the conversion of the result then finds. The sums
 * between run on zeros, and must not replace that error with one of their own. */
#ifndef FLATFLEET_BINDING_H
#define FLATFLEET_BINDING_H
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "_vectors.h"

/* ---- To and from Python ---- */

static inline PyObject *float_tuple(const double *values, Py_ssize_t count) {
    PyObject *tuple = PyTuple_New(count);
    for (Py_ssize_t i = 0; tuple && i < count; i++) {
        PyObject *item = PyFloat_FromDouble(values[i]);
        if (item) PyTuple_SET_ITEM(tuple, i, item);
        else Py_CLEAR(tuple);
    }
    /* It holds only floats, so it is in no cycle. */
    if (tuple && count) PyObject_GC_UnTrack(tuple);
    return tuple;
}

static inline double number(PyObject *object) {
    if (PyFloat_CheckExact(object)) return PyFloat_AS_DOUBLE(object);
    return PyErr_Occurred() ? 0.0 : PyFloat_AsDouble(object);
}

/* A new reference to a tuple of `count` items, or of any number if that is negative. */
static inline PyObject *items(PyObject *object, Py_ssize_t count) {
    PyObject *tuple = PyTuple_CheckExact(object) ? Py_NewRef(object)
                      : PyErr_Occurred()         ? NULL
                                                 : PySequence_Tuple(object);
    if (tuple && count >= 0 && PyTuple_GET_SIZE(tuple) != count) {
        if (!PyErr_Occurred())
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

static inline PyObject *of_number(double value) { return PyErr_Occurred() ? NULL : PyFloat_FromDouble(value); }

static inline PyObject *of_numbers(const double *values, Py_ssize_t count) {
    return PyErr_Occurred() ? NULL : float_tuple(values, count);
}

static inline PyObject *of_vec(Vec v) { return of_numbers((double[]){v.x, v.y, v.z}, 3); }
static inline PyObject *of_quat(Quat q) { return of_numbers((double[]){q.x, q.y, q.z, q.w}, 4); }

/* A tuple of new references, any of which may be NULL after an error. */
static inline PyObject *of_parts(PyObject *const *parts, Py_ssize_t count) {
    PyObject *tuple = PyErr_Occurred() ? NULL : PyTuple_New(count);
    for (Py_ssize_t i = 0; i < count; i++) {
        if (tuple) PyTuple_SET_ITEM(tuple, i, parts[i]);
        else Py_XDECREF(parts[i]);
    }
    return tuple;
}

/* ---- `FUNCTIONS(F)` lists `F(name, number of arguments, result in terms of a[0], a[1] ...)`. ---- */

#define DEFINE_FUNCTION(name, arity, result) \
    static PyObject *call_##name(PyObject *module, PyObject *const *a, Py_ssize_t count) { \
        (void)module; \
        if (count != arity) return PyErr_Format(PyExc_TypeError, #name " takes %d arguments", arity); \
        return result; \
    }
#define LIST_FUNCTION(name, arity, result) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},

#define DEFINE_MODULE(name, FUNCTIONS) \
    FUNCTIONS(DEFINE_FUNCTION) \
    static PyMethodDef methods[] = {FUNCTIONS(LIST_FUNCTION){NULL, NULL, 0, NULL}}; \
    static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = #name, .m_methods = methods}; \
    PyMODINIT_FUNC PyInit_##name(void) { return PyModuleDef_Init(&definition); }

#endif
