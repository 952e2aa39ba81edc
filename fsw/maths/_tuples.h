/* Tuples of floats for results. Making and freeing them cost more than the sums that fill them,
 * so one that nobody else holds any more is filled again, as Python's own `zip` does. */
#ifndef FLATFLEET_TUPLES_H
#define FLATFLEET_TUPLES_H
#include <Python.h>

static PyObject *new_float_tuple(const double *values, Py_ssize_t count) {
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

/* From Python 3.14 a tuple keeps its hash, and without the global lock a count proves nothing. */
#if PY_VERSION_HEX >= 0x030E0000 || defined(Py_GIL_DISABLED)
#define float_tuple new_float_tuple
#else
enum { KEPT_TUPLES = 256 }; /* enough for a few spacecraft's ticks to pass before one is needed */

static inline int is_unshared(PyObject *tuple, Py_ssize_t count) {
    Py_ssize_t holders = tuple ? Py_REFCNT(tuple) : 0;
    for (Py_ssize_t i = 0; holders == 1 && i < count; i++) holders = Py_REFCNT(PyTuple_GET_ITEM(tuple, i));
    return holders == 1;
}

static inline PyObject *float_tuple(const double *values, Py_ssize_t count) {
    static PyObject *kept[2][KEPT_TUPLES];
    static unsigned next[2];
    if (count != 3 && count != 4) return new_float_tuple(values, count);
    PyObject **place = &kept[count - 3][next[count - 3]++ % KEPT_TUPLES];
    if (is_unshared(*place, count)) {
        for (Py_ssize_t i = 0; i < count; i++) ((PyFloatObject *)PyTuple_GET_ITEM(*place, i))->ob_fval = values[i];
        return Py_NewRef(*place);
    }
    PyObject *tuple = new_float_tuple(values, count);
    Py_XSETREF(*place, Py_XNewRef(tuple));
    return tuple;
}
#endif
#endif
