/* Shares a body torque among the working wheels: the shipped wheel_allocation, in C. */
#include <math.h>

#include "flatfleet_module.h"

typedef struct { double balancing_per_s; } Parameters;
typedef struct {
    struct { double axes[12], max_torque_n_m, spin_inertia_kg_m2; int64_t numbers; } wheels;
} Design;
typedef struct { double torque_body_n_m[3]; } Wanted;
typedef struct { double speeds_rad_s[4]; int64_t count; } Speeds;
typedef struct { int64_t failed_wheels[4], count; } Health;
typedef struct { double torques_n_m[4]; int64_t count; } Torques;
typedef struct { Parameters parameters; Design design; } State;

enum { WANTED, SPEEDS, HEALTH };
enum { TORQUES };

static double determinant(const double *a, const double *b, const double *c) {
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) +
           a[2] * (b[0] * c[1] - b[1] * c[0]);
}

/* The least torques that give the body `wanted`: -G' (G G')^-1 wanted, by Cramer's rule. */
static void allocate(double axis[4][3], const double *wanted, Torques *out) {
    double gram[3][3] = {{0}};
    for (int w = 0; w < out->count; w++)
        for (int i = 0; i < 9; i++) gram[i / 3][i % 3] += axis[w][i / 3] * axis[w][i % 3];
    double whole = determinant(gram[0], gram[1], gram[2]);
    if (whole < 1e-9) return; /* Too few wheels are left: idle them. */
    double x = determinant(wanted, gram[1], gram[2]) / whole;
    double y = determinant(gram[0], wanted, gram[2]) / whole;
    double z = determinant(gram[0], gram[1], wanted) / whole;
    for (int w = 0; w < out->count; w++)
        out->torques_n_m[w] = -(axis[w][0] * x + axis[w][1] * y + axis[w][2] * z);
}

/* Four wheels can spin against each other. Slow that down, which the body does not feel. */
static void balance(double axis[4][3], const Speeds *speeds, double gain, Torques *out) {
    double null[4], idle = 0, length = 0;
    for (int w = 0; w < 4; w++) {
        null[w] = determinant(axis[(w + 1) % 4], axis[(w + 2) % 4], axis[(w + 3) % 4]);
        if (w % 2) null[w] = -null[w];
        idle += null[w] * speeds->speeds_rad_s[w];
        length += null[w] * null[w];
    }
    for (int w = 0; w < 4; w++) out->torques_n_m[w] -= gain * idle * null[w] / length;
}

static const char *init(void *state, const void *parameters, const void *design) {
    *(State *)state = (State){*(const Parameters *)parameters, *(const Design *)design};
    return ((State *)state)->parameters.balancing_per_s < 0 ? "balancing_per_s is negative" : NULL;
}

static const char *step(void *state, FfTick *tick) {
    const State *s = state;
    const Wanted *wanted = ff_latest(tick, WANTED);
    const Speeds *speeds = ff_latest(tick, SPEEDS);
    const Health *health = ff_latest(tick, HEALTH);
    Torques out = {.count = s->design.wheels.numbers / 3};
    double axis[4][3], excess = 1;

    memcpy(axis, s->design.wheels.axes, sizeof axis);
    int64_t failed = health ? health->count : 0;
    for (int i = 0; i < failed; i++) memset(axis[health->failed_wheels[i] - 1], 0, sizeof axis[0]);
    allocate(axis, wanted->torque_body_n_m, &out);
    if (speeds && out.count == 4 && !failed) {
        double per_s = fmin(s->parameters.balancing_per_s, 0.5 / tick->period_s);
        balance(axis, speeds, per_s * s->design.wheels.spin_inertia_kg_m2, &out);
    }
    for (int w = 0; w < out.count; w++)
        excess = fmax(excess, fabs(out.torques_n_m[w]) / s->design.wheels.max_torque_n_m);
    for (int w = 0; w < out.count; w++) out.torques_n_m[w] /= excess;
    FF_PUBLISH(tick, TORQUES, out);
    return NULL;
}

static const char *stop(void *state, FfTick *tick) {
    Torques none = {.count = ((const State *)state)->design.wheels.numbers / 3};
    FF_PUBLISH(tick, TORQUES, none);
    return NULL;
}

const FfModule flatfleet_module = {
    .interface_version = FF_INTERFACE_VERSION,
    .state_size = sizeof(State),
    .parameters = FF_TABLE(Parameters, FF_FIELD(Parameters, balancing_per_s)),
    .defaults = &(const Parameters){.balancing_per_s = 0.01},
    .design = FF_TABLE(Design, FF_LIST(Design, wheels.axes, wheels.numbers),
                       FF_FIELD(Design, wheels.max_torque_n_m),
                       FF_FIELD(Design, wheels.spin_inertia_kg_m2)),
    .inputs = (const FfPort[]){
        FF_INPUT("BodyTorque", FF_REQUIRED, Wanted, FF_FIELD(Wanted, torque_body_n_m)),
        FF_INPUT("WheelSpeeds", FF_OPTIONAL, Speeds, FF_LIST(Speeds, speeds_rad_s, count)),
        FF_INPUT("ActuatorHealth", FF_OPTIONAL, Health, FF_LIST(Health, failed_wheels, count)),
        FF_END},
    .outputs = (const FfPort[]){
        FF_OUTPUT("WheelTorques", Torques, FF_LIST(Torques, torques_n_m, count)),
        FF_END},
    .init = init, .step = step, .stop = stop,
};
