/* What every reading needs: truth as tuples, and noise. `_sensing.pyi` documents both. */
#include "../fsw/maths/_binding.h"

#include <string.h>

static PyObject *vectors_name, *draw_name;

#define MOST_FIELDS 32

static PyObject *unpack(PyObject *make, PyObject *doubles, PyObject *layout) {
    if (!PyByteArray_Check(doubles) || !PyBytes_Check(layout))
        return PyErr_Format(PyExc_TypeError, "unpack takes a bytearray and bytes");
    Py_ssize_t offset = 0, made = 0, wanted = PyBytes_GET_SIZE(layout);
    PyObject *fields[MOST_FIELDS];
    if (wanted > MOST_FIELDS) return PyErr_Format(PyExc_ValueError, "the layout has too many fields");
    for (; made < wanted; made++) {
        char code = PyBytes_AS_STRING(layout)[made];
        int is_tuple = code >= '0' && code <= '9', count = is_tuple ? code - '0' : 1;
        double values[9];
        PyObject *item = NULL;
        if (!is_tuple && code != 'f') {
            PyErr_SetString(PyExc_ValueError, "a layout holds only digits and f");
        } else if (offset + count * (Py_ssize_t)sizeof(double) > PyByteArray_GET_SIZE(doubles)) {
            PyErr_SetString(PyExc_IndexError, "the layout is longer than the numbers");
        } else {
            for (int k = 0; k < count; k++, offset += sizeof(double))
                memcpy(values + k, PyByteArray_AS_STRING(doubles) + offset, sizeof(double));
            item = is_tuple ? float_tuple(values, count) : PyFloat_FromDouble(values[0]);
        }
        if (!(fields[made] = item)) break;
    }
    PyObject *result = made == wanted ? PyObject_Vectorcall(make, fields, (size_t)made, NULL) : NULL;
    for (Py_ssize_t i = 0; i < made; i++) Py_DECREF(fields[i]);
    return result;
}

/* Takes the last three numbers of `noise._vectors`, or sets an error. */
static Vec take_vector(PyObject *noise) {
    Vec drawn = {0.0, 0.0, 0.0};
    PyObject *vectors = PyErr_Occurred() ? NULL : PyObject_GetAttr(noise, vectors_name);
    if (vectors && !PyByteArray_Check(vectors)) {
        PyErr_SetString(PyExc_TypeError, "_vectors must be a bytearray");
    } else if (vectors) {
        if (!PyByteArray_GET_SIZE(vectors)) Py_XDECREF(PyObject_CallMethodNoArgs(noise, draw_name));
        Py_ssize_t left = PyByteArray_GET_SIZE(vectors) - (Py_ssize_t)sizeof drawn;
        if (left >= 0 && !PyErr_Occurred()) {
            memcpy(&drawn, PyByteArray_AS_STRING(vectors) + left, sizeof drawn);
            PyByteArray_Resize(vectors, left);
        } else {
            fail(PyExc_ValueError, "no vector was drawn");
        }
    }
    Py_XDECREF(vectors);
    return drawn;
}

static PyObject *around(PyObject *noise, PyObject *const *a, Py_ssize_t count) {
    if (count != 2) return PyErr_Format(PyExc_TypeError, "around takes 2 arguments");
    Vec mean = vec(a[0]);
    double sigma = number(a[1]);
    return of_vec(add_scaled(mean, take_vector(noise), sigma)); /* a refused call uses up no noise */
}

enum { MOST_PROCESSES = 8 };
typedef struct { double correlation, sigma, last, span, kept; Vec value; } Process;

static PyObject *wander(PyObject *noise, PyObject *const *a, Py_ssize_t count) {
    if (count != 3 || !PyByteArray_Check(a[1]))
        return PyErr_Format(PyExc_TypeError, "wander takes a vector, a bytearray and a time");
    Vec sum = vec(a[0]);
    double t = number(a[2]);
    /* A copy, since drawing runs Python, which could resize the bytearray. */
    Process processes[MOST_PROCESSES];
    size_t size = (size_t)PyByteArray_GET_SIZE(a[1]);
    if (size % sizeof(Process) || size > sizeof processes) fail(PyExc_ValueError, "these are not processes");
    if (PyErr_Occurred()) return NULL;
    memcpy(processes, PyByteArray_AS_STRING(a[1]), size);
    for (Process *p = processes; p < processes + size / sizeof(Process); p++) {
        if (p->last >= 0 && t - p->last != p->span) {
            p->span = t - p->last;
            p->kept = p->correlation > 0 ? exp(-p->span / p->correlation) : 0;
        }
        double fresh = p->sigma * sqrt(1 - p->kept * p->kept);
        p->value = add_scaled(scale(p->value, p->kept), take_vector(noise), fresh);
        p->last = t;
        sum = add_scaled(sum, p->value, 1);
    }
    if ((size_t)PyByteArray_GET_SIZE(a[1]) == size) memcpy(PyByteArray_AS_STRING(a[1]), processes, size);
    return of_vec(sum);
}

DEFINE_FUNCTION(unpack, 3, unpack(a[0], a[1], a[2]))

static PyMethodDef methods[] = {LIST_FUNCTION(unpack, 3, ){NULL, NULL, 0, NULL}};
static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_sensing", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__sensing(void) {
    static PyMethodDef noise_methods[] = {{"around", (PyCFunction)(void (*)(void))around, METH_FASTCALL, NULL},
                                          {"wander", (PyCFunction)(void (*)(void))wander, METH_FASTCALL, NULL},
                                          {NULL, NULL, 0, NULL}};
    static PyType_Slot slots[] = {{Py_tp_methods, noise_methods}, {0, NULL}};
    static PyType_Spec noise = {.name = "flatfleet.sim._sensing.VectorNoise", .flags = Py_TPFLAGS_BASETYPE, .slots = slots};
    vectors_name = PyUnicode_InternFromString("_vectors");
    draw_name = PyUnicode_InternFromString("_draw_vectors");
    PyObject *module = vectors_name && draw_name ? PyModule_Create(&definition) : NULL;
    PyObject *kind = module ? PyType_FromSpec(&noise) : NULL;
    if (!kind || PyModule_AddObjectRef(module, "VectorNoise", kind)) Py_CLEAR(module);
    Py_XDECREF(kind);
    return module;
}
