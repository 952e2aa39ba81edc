/* A flatfleet flight module as a C11 shared library.
 *
 * Define `const FfModule flatfleet_module`. Describe each message that you take or give with a
 * struct of your own, whose members have the names of the message's fields, units included.
 *
 * One library serves every spacecraft, so keep all that changes in `state`. Keep pointers out of
 * it, since checkpoints save its bytes. Read no clock, file or global random state. */
#ifndef FLATFLEET_MODULE_H
#define FLATFLEET_MODULE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The declarations that the host shares begin here. */
enum { FF_INTERFACE_VERSION = 1 };
enum { FF_DOUBLE = 1, FF_INT64, FF_BOOL, FF_TEXT };
enum {
    FF_REQUIRED = 1, /* the latest message; the step is skipped until there is one */
    FF_OPTIONAL,     /* the latest message, if any */
    FF_QUEUE         /* every message since the last step */
};

typedef struct {
    const char *name;
    int32_t type;
    size_t offset, size;
    ptrdiff_t count_offset; /* of the int64_t that says how many numbers are in use, or -1 */
} FfField;

typedef struct {
    const char *message; /* a shipped message's name, or "package.module:Class" */
    int32_t kind;        /* of an input */
    size_t size;
    const FfField *fields;
} FfPort;

typedef struct {
    const void *items;
    size_t count;
} FfInput;

typedef struct {
    int64_t t_ns;
    double period_s;
    const FfInput *inputs; /* in the order of FfModule.inputs; all empty in `stop` */
    const char *new_mode;  /* in `stop`; NULL in `step` */
    unsigned char *outbox;
    size_t outbox_size, outbox_used;
} FfTick;

/* Each function returns NULL, or a constant text that says what went wrong. */
typedef struct {
    int32_t interface_version; /* the first member in every version */
    size_t state_size;         /* zeroed before `init` */
    FfPort parameters;         /* the keys of the module's table in the scenario */
    const void *defaults;      /* a struct of parameters, or NULL if all must be given */
    FfPort design;             /* figures of this spacecraft, such as `wheels.max_torque_n_m` */
    const FfPort *inputs, *outputs;
    const char *const *conditions; /* the names of its Conditions, ended by NULL; optional */
    const char *(*init)(void *state, const void *parameters, const void *design); /* optional */
    const char *(*step)(void *state, FfTick *tick);
    const char *(*stop)(void *state, FfTick *tick); /* a new mode does not run it; optional */
} FfModule;
/* The declarations that the host shares end here. */

#define FF_MEMBER_(Struct, member) (((Struct *)0)->member)
#define FF_TYPE_(value)                                                                          \
    _Generic((value), double: FF_DOUBLE, double *: FF_DOUBLE, int64_t: FF_INT64,                 \
             int64_t *: FF_INT64, bool: FF_BOOL, bool *: FF_BOOL, char *: FF_TEXT)
#define FF_FIELD_(Struct, member, count_offset)                                                  \
    {#member, FF_TYPE_(FF_MEMBER_(Struct, member)), offsetof(Struct, member),                    \
     sizeof FF_MEMBER_(Struct, member), count_offset}

/* A double, int64_t or bool; a flat array of them with the field's own length; or a char array. */
#define FF_FIELD(Struct, member) FF_FIELD_(Struct, member, -1)
/* An array of which the int64_t member `count` says how many numbers are in use. */
#define FF_LIST(Struct, member, count)                                                           \
    FF_FIELD_(Struct, member,                                                                    \
              _Generic(FF_MEMBER_(Struct, count), int64_t: (ptrdiff_t)offsetof(Struct, count)))

#define FF_PORT_(message, kind, Struct, ...)                                                     \
    {message, kind, sizeof(Struct), (const FfField[]){__VA_ARGS__, {0}}}
#define FF_INPUT(message, kind, Struct, ...) FF_PORT_(message, kind, Struct, __VA_ARGS__)
#define FF_OUTPUT(message, Struct, ...) FF_PORT_(message, 0, Struct, __VA_ARGS__)
/* For `parameters` and `design`. */
#define FF_TABLE(Struct, ...) FF_PORT_(NULL, 0, Struct, __VA_ARGS__)
/* An output that has no fields, such as CloseValves. Publish it with ff_publish(tick, n, "", 0). */
#define FF_SIGNAL(message) {message, 0, 0, NULL}
/* Ends a list of inputs or outputs. */
#define FF_END {0}

/* The input's latest message, or NULL. */
static inline const void *ff_latest(const FfTick *tick, size_t input) {
    return tick->inputs[input].count ? tick->inputs[input].items : NULL;
}

/* Publishes a copy. More than the outbox holds in one step is an error that ends the run. */
static inline void ff_publish(FfTick *tick, size_t output, const void *message, size_t size) {
    const uint32_t head[2] = {(uint32_t)output, (uint32_t)size};
    size_t start = tick->outbox_used;
    tick->outbox_used += sizeof head + size;
    if (tick->outbox_used > tick->outbox_size) return;
    memcpy(tick->outbox + start, head, sizeof head);
    memcpy(tick->outbox + start + sizeof head, message, size);
}
#define FF_PUBLISH(tick, output, message) ff_publish(tick, output, &(message), sizeof(message))

#endif
