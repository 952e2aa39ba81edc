/* Whether a message is free of NaN and infinity. Every message is checked, so this is in C. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

static PyObject *fields_name, *tolist_name;

/* 1 if finite, 0 if not, -1 on error. */
static int check(PyObject *value);

static int check_owned(PyObject *value) {
    int finite = value ? check(value) : -1;
    Py_XDECREF(value);
    return finite;
}

static int check_members(PyObject *value) {
    int finite = 1;
    if (PyTuple_Check(value) || PyList_Check(value)) {
        for (Py_ssize_t i = 0; finite == 1 && i < PySequence_Fast_GET_SIZE(value); i++)
            finite = check_owned(Py_NewRef(PySequence_Fast_GET_ITEM(value, i)));
        return finite;
    }
    PyObject *fields = PyObject_GetAttr((PyObject *)Py_TYPE(value), fields_name);
    if (!fields) {
        PyErr_Clear();
        if (!PyObject_HasAttr(value, tolist_name)) return 1;
        return check_owned(PyObject_CallMethodNoArgs(value, tolist_name));
    }
    for (Py_ssize_t i = 0; finite == 1 && PyTuple_Check(fields) && i < PyTuple_GET_SIZE(fields); i++)
        finite = check_owned(PyObject_GetAttr(value, PyTuple_GET_ITEM(fields, i)));
    Py_DECREF(fields);
    return finite;
}

static int check(PyObject *value) {
    if (PyFloat_CheckExact(value)) return isfinite(PyFloat_AS_DOUBLE(value)) != 0;
    if (PyLong_Check(value) || PyUnicode_Check(value) || value == Py_None) return 1;
    if (Py_EnterRecursiveCall(" in a message")) return -1;
    int finite = check_members(value);
    Py_LeaveRecursiveCall();
    return finite;
}

static PyObject *is_finite(PyObject *module, PyObject *message) {
    (void)module;
    int finite = check(message);
    return finite < 0 ? NULL : PyBool_FromLong(finite);
}

static PyMethodDef methods[] = {{"is_finite", is_finite, METH_O, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_finite", .m_methods = methods};

PyMODINIT_FUNC PyInit__finite(void) {
    fields_name = PyUnicode_InternFromString("__struct_fields__");
    tolist_name = PyUnicode_InternFromString("tolist");
    return fields_name && tolist_name ? PyModuleDef_Init(&definition) : NULL;
}
