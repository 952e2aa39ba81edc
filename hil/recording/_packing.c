/* Packs journal entries as MCAP message records; `_packing.pyi` documents it. In Python this took
 * longer than encoding them did. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

enum { TIME, SPACECRAFT, SOURCE, MESSAGE, SERIAL, ENTRY_FIELDS };               /* an `Entry` */
enum { ENTRIES, CHANNELS, ENCODE, EPOCH, RECORDS, INDEX, ARGUMENTS };           /* of `pack` */
enum { MESSAGE_OPCODE = 5, PREFIX_BYTES = 9, HEAD_BYTES = 31, INDEX_BYTES = 24 };

static unsigned char *little_endian(unsigned char *out, uint64_t value, int size) {
    for (int i = 0; i < size; i++) *out++ = (unsigned char)(value >> 8 * i);
    return out;
}

/* Returns the new end's first byte, or NULL on error. */
static unsigned char *grow(PyObject *array, Py_ssize_t extra) {
    Py_ssize_t size = PyByteArray_GET_SIZE(array);
    return PyByteArray_Resize(array, size + extra) ? NULL : (unsigned char *)PyByteArray_AS_STRING(array) + size;
}

static long channel_of(PyObject *entry, PyObject *channels) {
    PyObject *key = PyTuple_Pack(3, PyTuple_GET_ITEM(entry, SPACECRAFT), PyTuple_GET_ITEM(entry, SOURCE),
                                 Py_TYPE(PyTuple_GET_ITEM(entry, MESSAGE)));
    PyObject *number = key ? PyObject_GetItem(channels, key) : NULL;
    long channel = number ? PyLong_AsLong(number) : -1;
    Py_XDECREF(key);
    Py_XDECREF(number);
    return channel;
}

static int append(PyObject *const *a, uint64_t channel, uint64_t serial, uint64_t unix_ns, PyObject *data) {
    Py_ssize_t offset = PyByteArray_GET_SIZE(a[RECORDS]), size = PyBytes_Size(data);
    unsigned char *row = size < 0 ? NULL : grow(a[INDEX], INDEX_BYTES);
    unsigned char *out = row ? grow(a[RECORDS], HEAD_BYTES + size) : NULL;
    if (!out) return -1;
    little_endian(little_endian(little_endian(row, channel, 8), unix_ns, 8), (uint64_t)offset, 8);
    out = little_endian(out, MESSAGE_OPCODE, 1);
    out = little_endian(out, (uint64_t)(HEAD_BYTES - PREFIX_BYTES + size), 8);
    out = little_endian(out, channel, 2);
    out = little_endian(out, serial, 4);
    out = little_endian(little_endian(out, unix_ns, 8), unix_ns, 8); /* logged, and published */
    memcpy(out, PyBytes_AS_STRING(data), (size_t)size);
    return 0;
}

static int pack_entry(PyObject *const *a, PyObject *entry, long long epoch_ns) {
    if (!PyTuple_Check(entry) || PyTuple_GET_SIZE(entry) != ENTRY_FIELDS)
        return PyErr_SetString(PyExc_TypeError, "an entry is a tuple of five fields"), -1;
    long channel = channel_of(entry, a[CHANNELS]);
    long long t_ns = PyErr_Occurred() ? 0 : PyLong_AsLongLong(PyTuple_GET_ITEM(entry, TIME));
    long long serial = PyErr_Occurred() ? 0 : PyLong_AsLongLong(PyTuple_GET_ITEM(entry, SERIAL));
    if (PyErr_Occurred()) return -1;
    int is_before_1970 = epoch_ns < 0 ? t_ns < 0 || t_ns + epoch_ns < 0 : t_ns < -epoch_ns;
    if (channel < 0 || channel > UINT16_MAX || serial < 0 || serial > UINT32_MAX || is_before_1970)
        return PyErr_SetString(PyExc_OverflowError, "MCAP cannot hold this channel, serial number or time"), -1;
    PyObject *data = PyObject_CallOneArg(a[ENCODE], PyTuple_GET_ITEM(entry, MESSAGE));
    int status = data ? append(a, (uint64_t)channel, (uint64_t)serial, (uint64_t)epoch_ns + (uint64_t)t_ns, data) : -1;
    Py_XDECREF(data);
    return status;
}

static PyObject *pack(PyObject *module, PyObject *const *a, Py_ssize_t count) {
    (void)module;
    if (count != ARGUMENTS || !PyByteArray_Check(a[RECORDS]) || !PyByteArray_Check(a[INDEX]) || a[RECORDS] == a[INDEX])
        return PyErr_Format(PyExc_TypeError, "pack takes 6 arguments, of which the last two are different bytearrays");
    long long epoch_ns = PyLong_AsLongLong(a[EPOCH]);
    PyObject *iterator = PyErr_Occurred() ? NULL : PyObject_GetIter(a[ENTRIES]), *entry;
    for (int status = !iterator; !status && (entry = PyIter_Next(iterator));) {
        status = pack_entry(a, entry, epoch_ns);
        Py_DECREF(entry);
    }
    Py_XDECREF(iterator);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {{"pack", (PyCFunction)(void (*)(void))pack, METH_FASTCALL, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_packing", .m_methods = methods};

PyMODINIT_FUNC PyInit__packing(void) { return PyModuleDef_Init(&definition); }
