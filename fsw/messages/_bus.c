/* Checks and delivers messages; `_bus.pyi` documents each function. Every message of every tick
 * passes through here, which in Python took a quarter of the loop's time. */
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
        for (Py_ssize_t i = 0; finite == 1 && i < PySequence_Fast_GET_SIZE(value); i++) {
            PyObject *item = PySequence_Fast_GET_ITEM(value, i);
            if (PyFloat_CheckExact(item)) finite = isfinite(PyFloat_AS_DOUBLE(item)) != 0;
            else finite = check_owned(Py_NewRef(item));
        }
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

static int deliver(PyObject *route, PyObject *message) {
    if (!PyList_Check(route)) return PyErr_BadArgument() - 1;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(route); i++) {
        PyObject *place = PyList_GET_ITEM(route, i);
        if (!PyTuple_Check(place) || PyTuple_GET_SIZE(place) != 3) return PyErr_BadArgument() - 1;
        PyObject *inputs = PyTuple_GET_ITEM(place, 0);
        Py_ssize_t position = PyLong_AsSsize_t(PyTuple_GET_ITEM(place, 1));
        if (PyTuple_GET_ITEM(place, 2) == Py_True) {
            PyObject *queue = PyList_GetItem(inputs, position);
            if (!queue || PyList_Append(queue, message)) return -1;
        } else if (PyList_SetItem(inputs, position, Py_NewRef(message))) {
            return -1;
        }
    }
    return 0;
}

static int take_input(PyObject *message, PyObject *route, PyObject *source, PyObject *dropped) {
    (void)source;
    int finite = check(message);
    if (finite <= 0) return finite < 0 ? -1 : PyList_Append(dropped, message);
    return route ? deliver(route, message) : 0;
}

static int take_output(PyObject *message, PyObject *route, PyObject *source, PyObject *outputs) {
    int finite = route ? check(message) : -1;
    if (!route) PyErr_Format(PyExc_TypeError, "its step does not declare %s", Py_TYPE(message)->tp_name);
    if (!finite) PyErr_Format(PyExc_ValueError, "it published NaN or infinity in %.200R", message);
    PyObject *output = finite == 1 ? PyTuple_Pack(2, source, message) : NULL;
    int status = output ? PyList_Append(outputs, output) : -1;
    Py_XDECREF(output);
    return status ? -1 : deliver(route, message);
}

typedef int Taker(PyObject *message, PyObject *route, PyObject *source, PyObject *list);

static int take_each(Taker take, PyObject *messages, PyObject *routes, PyObject *source, PyObject *list) {
    PyObject *iterator = PyObject_GetIter(messages), *message;
    int status = iterator ? 0 : -1;
    while (!status && (message = PyIter_Next(iterator))) {
        PyObject *route = Py_XNewRef(PyDict_GetItem(routes, (PyObject *)Py_TYPE(message)));
        status = take(message, route, source, list);
        Py_XDECREF(route);
        Py_DECREF(message);
    }
    Py_XDECREF(iterator);
    return status || PyErr_Occurred() ? -1 : 0;
}

static PyObject *deliver_inputs(PyObject *module, PyObject *const *a, Py_ssize_t count) {
    (void)module;
    if (count != 2) return PyErr_Format(PyExc_TypeError, "deliver_inputs takes 2 arguments");
    PyObject *dropped = PyList_New(0);
    if (dropped && take_each(take_input, a[0], a[1], NULL, dropped)) Py_CLEAR(dropped);
    return dropped;
}

static PyObject *deliver_outputs(PyObject *module, PyObject *const *a, Py_ssize_t count) {
    (void)module;
    if (count != 4) return PyErr_Format(PyExc_TypeError, "deliver_outputs takes 4 arguments");
    return take_each(take_output, a[0], a[1], a[2], a[3]) ? NULL : Py_NewRef(Py_None);
}

#define FAST(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}

static PyMethodDef methods[] = {
    {"is_finite", is_finite, METH_O, NULL}, FAST(deliver_inputs), FAST(deliver_outputs), {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_bus", .m_methods = methods};

PyMODINIT_FUNC PyInit__bus(void) {
    fields_name = PyUnicode_InternFromString("__struct_fields__");
    tolist_name = PyUnicode_InternFromString("tolist");
    return fields_name && tolist_name ? PyModuleDef_Init(&definition) : NULL;
}
