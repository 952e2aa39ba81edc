/* Steps modules, and checks and delivers their messages; `_bus.pyi` documents each function.
 * Every message of every tick passes through here, which in Python took a third of the loop. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <structmember.h>

static PyObject *step_name, *tolist_name, *is_finite_name, *items_name, *dict_name;

/* ---- The check for NaN and infinity: 1 if finite, 0 if not, -1 on error. ---- */

static int check(PyObject *value, int depth);

static inline int check_item(PyObject *item, int depth) {
    if (PyFloat_CheckExact(item)) return isfinite(PyFloat_AS_DOUBLE(item)) != 0;
    if (PyLong_Check(item) || PyUnicode_Check(item) || item == Py_None) return 1;
    Py_INCREF(item);
    int finite = check(item, depth + 1);
    Py_DECREF(item);
    return finite;
}

/* Checks a new reference, and releases it. */
static int check_new(PyObject *plain, int depth) {
    int finite = plain ? check_item(plain, depth) : -1;
    Py_XDECREF(plain);
    return finite;
}

static int check_listed(PyObject *collection, int depth) {
    int finite = collection ? check_new(PySequence_List(collection), depth) : -1;
    Py_XDECREF(collection);
    return finite;
}

static int check_attributes(PyObject *value, int depth) {
    if (!Py_TYPE(value)->tp_dictoffset || PyCallable_Check(value) || PyModule_Check(value)) return 1;
    int is_cycle = Py_ReprEnter(value);
    if (is_cycle) return is_cycle;
    int finite = PyObject_HasAttr(value, dict_name) ? check_new(PyObject_GetAttr(value, dict_name), depth) : 1;
    Py_ReprLeave(value);
    return finite;
}

static int check_number(PyObject *value) {
    Py_complex number = PyComplex_AsCComplex(value);
    return PyErr_Occurred() ? -1 : isfinite(number.real) && isfinite(number.imag);
}

/* The slow way, for whatever is neither a tuple, a list nor a message. */
static int check_other(PyObject *value, int depth) {
    if (PyFloat_Check(value) || PyComplex_Check(value)) return check_number(value);
    if (PyBytes_Check(value) || PyByteArray_Check(value) || PyRange_Check(value) || PyType_Check(value)) return 1;
    if (PyObject_HasAttr(value, tolist_name)) {
        PyObject *plain = PyObject_CallMethodNoArgs(value, tolist_name);
        if (!plain || Py_TYPE(plain) != Py_TYPE(value)) return check_new(plain, depth);
        Py_DECREF(plain); /* numpy's long double has no plainer form */
        return check_number(value);
    }
    if (PyMapping_Check(value) && PyObject_HasAttr(value, items_name))
        return check_listed(PyObject_CallMethodNoArgs(value, items_name), depth);
    /* Having a length sets a collection apart from an iterator, which looking would use up. */
    PySequenceMethods *sequence = Py_TYPE(value)->tp_as_sequence;
    if (sequence && sequence->sq_length && Py_TYPE(value)->tp_iter) return check_listed(Py_NewRef(value), depth);
    if (PyNumber_Check(value) && PyObject_HasAttr(value, is_finite_name)) return check_number(value); /* Decimal */
    return check_attributes(value, depth);
}

enum { MAX_DEPTH = 200 };

static int check(PyObject *value, int depth) {
    int finite = 1, has_fields = 0;
    if (depth > MAX_DEPTH) return PyErr_SetString(PyExc_RecursionError, "a message holds itself"), -1;
    if (PyTuple_Check(value) || PyList_Check(value)) {
        for (Py_ssize_t i = 0; finite == 1 && i < PySequence_Fast_GET_SIZE(value); i++)
            finite = check_item(PySequence_Fast_GET_ITEM(value, i), depth);
        return finite;
    }
    /* A message's fields are the slots of its class and of its bases. */
    for (PyTypeObject *kind = Py_TYPE(value); kind->tp_flags & Py_TPFLAGS_HEAPTYPE; kind = kind->tp_base) {
        for (PyMemberDef *slot = kind->tp_members; finite == 1 && slot && slot->name; slot++) {
            PyObject *field = slot->type == T_OBJECT_EX ? *(PyObject **)((char *)value + slot->offset) : NULL;
            if (field) has_fields = 1, finite = check_item(field, depth);
        }
    }
    if (!has_fields) return check_other(value, depth);
    return finite == 1 && Py_TYPE(value)->tp_dictoffset ? check_attributes(value, depth) : finite;
}

static PyObject *is_finite(PyObject *module, PyObject *message) {
    (void)module;
    int finite = check_item(message, 0);
    return finite < 0 ? NULL : PyBool_FromLong(finite);
}

/* ---- Delivery. From here on, 0 is success and -1 an error. ---- */

/* An error that is already set is the cause, and stays. */
static int misused(void) {
    if (!PyErr_Occurred()) PyErr_BadArgument();
    return -1;
}

static int deliver(PyObject *route, PyObject *message) {
    if (!PyList_Check(route)) return misused();
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(route); i++) {
        PyObject *place = PyList_GET_ITEM(route, i);
        if (!PyTuple_Check(place) || PyTuple_GET_SIZE(place) != 3) return misused();
        PyObject *arguments = PyTuple_GET_ITEM(place, 0);
        Py_ssize_t position = PyLong_AsSsize_t(PyTuple_GET_ITEM(place, 1));
        if ((position == -1 && PyErr_Occurred()) || !PyList_Check(arguments)) return misused();
        if (PyTuple_GET_ITEM(place, 2) == Py_True) {
            PyObject *queue = PyList_GetItem(arguments, position);
            if (!queue || !PyList_Check(queue) || PyList_Append(queue, message)) return misused();
        } else if (PyList_SetItem(arguments, position, Py_NewRef(message))) {
            return -1;
        }
    }
    return 0;
}

/* Where messages go besides their routes: dropped inputs, or a module's outputs. */
typedef struct { PyObject *list, *source, *muted; } Sink;

static int take_input(PyObject *message, PyObject *route, Sink dropped) {
    int finite = check(message, 0);
    if (finite <= 0) return finite < 0 ? -1 : PyList_Append(dropped.list, message);
    return route ? deliver(route, message) : 0;
}

static int report(PyObject *message, Sink outputs) {
    int is_muted = outputs.muted ? PySet_Contains(outputs.muted, (PyObject *)Py_TYPE(message)) : 0;
    if (is_muted) return is_muted < 0 ? -1 : 0;
    PyObject *output = PyTuple_Pack(2, outputs.source, message);
    int status = output ? PyList_Append(outputs.list, output) : -1;
    Py_XDECREF(output);
    return status;
}

static int take_output(PyObject *message, PyObject *route, Sink outputs) {
    int finite = route ? check(message, 0) : -1;
    if (!route) PyErr_Format(PyExc_TypeError, "its step does not declare %s", Py_TYPE(message)->tp_name);
    if (!finite) PyErr_Format(PyExc_ValueError, "it published NaN or infinity in %.200R", message);
    return finite != 1 || report(message, outputs) ? -1 : deliver(route, message);
}

typedef int Taker(PyObject *message, PyObject *route, Sink sink);

static int take_each(Taker take, PyObject *messages, PyObject *routes, Sink sink) {
    PyObject *iterator = PyObject_GetIter(messages), *message;
    int status = iterator ? 0 : -1;
    while (!status && (message = PyIter_Next(iterator))) {
        PyObject *route = Py_XNewRef(PyDict_GetItemWithError(routes, (PyObject *)Py_TYPE(message)));
        status = !route && PyErr_Occurred() ? -1 : take(message, route, sink);
        Py_XDECREF(route);
        Py_DECREF(message);
    }
    Py_XDECREF(iterator);
    return status || PyErr_Occurred() ? -1 : 0;
}

static PyObject *deliver_inputs(PyObject *module, PyObject *const *a, Py_ssize_t count) {
    (void)module;
    if (count != 2 || !PyDict_Check(a[1])) return misused(), NULL;
    PyObject *dropped = PyList_New(0);
    if (dropped && take_each(take_input, a[0], a[1], (Sink){.list = dropped})) Py_CLEAR(dropped);
    return dropped;
}

static PyObject *deliver_outputs(PyObject *module, PyObject *const *a, Py_ssize_t count) {
    (void)module;
    if (count != 4 || !PyDict_Check(a[1]) || !PyList_Check(a[3])) return misused(), NULL;
    return take_each(take_output, a[0], a[1], (Sink){.source = a[2], .list = a[3]}) ? NULL : Py_NewRef(Py_None);
}

/* ---- Stepping ---- */

enum { PERIOD, NAME, ARGUMENTS, KINDS, ROUTES, TURN_FIELDS }; /* a `Turn` */
enum { TIME_ARGUMENT = 1 };

static int is_turn(PyObject *turn) {
    if (!PyTuple_Check(turn) || PyTuple_GET_SIZE(turn) != TURN_FIELDS) return 0;
    PyObject *arguments = PyTuple_GET_ITEM(turn, ARGUMENTS), *kinds = PyTuple_GET_ITEM(turn, KINDS);
    return PyList_Check(arguments) && PyBytes_Check(kinds) && PyDict_Check(PyTuple_GET_ITEM(turn, ROUTES)) &&
           PyBytes_GET_SIZE(kinds) == PyList_GET_SIZE(arguments) && PyList_GET_SIZE(arguments) > TIME_ARGUMENT;
}

static int take_turn(PyObject *turn, PyObject *t_ns, Sink outputs) {
    PyObject *arguments = PyTuple_GET_ITEM(turn, ARGUMENTS);
    const char *kinds = PyBytes_AS_STRING(PyTuple_GET_ITEM(turn, KINDS));
    Py_ssize_t count = PyList_GET_SIZE(arguments);
    for (Py_ssize_t i = 0; i < count; i++)
        if (kinds[i] == 'r' && PyList_GET_ITEM(arguments, i) == Py_None) return 0;
    int status = PyList_SetItem(arguments, TIME_ARGUMENT, Py_NewRef(t_ns));
    PyObject *produced = PyObject_VectorcallMethod(step_name, PySequence_Fast_ITEMS(arguments), count, NULL);
    if (!produced) return -1;
    for (Py_ssize_t i = 0; !status && i < count; i++) {
        if (kinds[i] != 'q') continue;
        PyObject *empty = PyList_New(0);
        status = empty ? PyList_SetItem(arguments, i, empty) : -1;
    }
    if (!status) status = take_each(take_output, produced, PyTuple_GET_ITEM(turn, ROUTES), outputs);
    Py_DECREF(produced);
    return status;
}

static PyObject *step_modules(PyObject *module, PyObject *const *a, Py_ssize_t count) {
    (void)module;
    if (count != 5 || !PyTuple_Check(a[0]) || !PyList_Check(a[2]) || !PyAnySet_Check(a[3]) || !PyList_Check(a[4]))
        return misused(), NULL;
    long long t_ns = PyLong_AsLongLong(a[1]);
    if (t_ns == -1 && PyErr_Occurred()) return NULL;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(a[0]); i++) {
        PyObject *turn = PyTuple_GET_ITEM(a[0], i);
        if (!is_turn(turn)) return misused(), NULL;
        long long period_ns = PyLong_AsLongLong(PyTuple_GET_ITEM(turn, PERIOD));
        if (period_ns <= 0) return PyErr_Occurred() ? NULL : PyErr_Format(PyExc_ValueError, "a period must be positive");
        Sink outputs = {.list = a[2], .source = PyTuple_GET_ITEM(turn, NAME), .muted = a[3]};
        if (t_ns % period_ns == 0 && take_turn(turn, a[1], outputs)) {
            PyList_Append(a[4], outputs.source);
            return NULL;
        }
    }
    Py_RETURN_NONE;
}

#define FAST(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}

static PyMethodDef methods[] = {{"is_finite", is_finite, METH_O, NULL}, FAST(deliver_inputs),
                                FAST(deliver_outputs), FAST(step_modules), {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_bus", .m_methods = methods};

PyMODINIT_FUNC PyInit__bus(void) {
    step_name = PyUnicode_InternFromString("step");
    tolist_name = PyUnicode_InternFromString("tolist");
    is_finite_name = PyUnicode_InternFromString("is_finite");
    items_name = PyUnicode_InternFromString("items");
    dict_name = PyUnicode_InternFromString("__dict__");
    return step_name && tolist_name && is_finite_name && items_name && dict_name
               ? PyModuleDef_Init(&definition) : NULL;
}
