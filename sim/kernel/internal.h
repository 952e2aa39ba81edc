/* What the kernel's files share. */
#ifndef FLATFLEET_INTERNAL_H
#define FLATFLEET_INTERNAL_H
#include "vector.h"

#define PI 3.14159265358979323846
#define EARTH_RATE 7.292115146706979e-5
#define WGS84_RADIUS 6378137.0
#define WGS84_FLATTENING (1 / 298.257223563)
#define SUN_GM 1.3271244004127942e20
#define MOON_GM 4.902800118e12
#define SUN_RADIUS 6.957e8
#define ASTRONOMICAL_UNIT 149597870700.0
#define REENTRY_HEIGHT 100e3
#define AIR_RADIUS (WGS84_RADIUS + 1500e3) /* beyond this, drag limits no step */
#define DAY_NS INT64_C(86400000000000)

/* Also compiles a function for AVX2, to be chosen at load time. The results are the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default"), flatten))
#define APART __attribute__((noinline)) /* keeps what is seldom used out of a WIDE function */
#else
#define WIDE
#define APART
#endif

/* One vector for each node of an arc, laid out for the compiler to vectorise. */
typedef struct { double x[NODES], y[NODES], z[NODES]; } Lanes;

static inline Vec lane(const Lanes *lanes, int i) {
    return (Vec){lanes->x[i], lanes->y[i], lanes->z[i]};
}

static inline void set_lane(Lanes *lanes, int i, Vec a) {
    lanes->x[i] = a.x, lanes->y[i] = a.y, lanes->z[i] = a.z;
}

static inline double seconds(int64_t ns) { return (double)ns / 1e9; }

/* A point mass and J2: cheap, and all but a part in 1e4 of the gravity gradient. */
static inline Vec main_gravity(const Forces *forces, Vec pole, Vec position) {
    double inverse_square = 1 / dot(position, position), z = dot(position, pole);
    double central = -forces->gm * inverse_square * sqrt(inverse_square);
    double oblate = 1.5 * forces->j2 * forces->radius * forces->radius * inverse_square;
    return add_scaled(scale(position, central * (1 + oblate * (1 - 5 * z * z * inverse_square))),
                      pole, central * oblate * 2 * z);
}

/* A rough scale height of the air: 6 km at the re-entry height, and 75 km at 600 km. */
static inline double scale_height(double radius) {
    double above = most(0, radius - WGS84_RADIUS - REENTRY_HEIGHT);
    return least(6e3 + 0.25 * above, sqrt(3.6e7 + 1.15e4 * above));
}

/* How many scale heights a second the orbit crosses, allowing for its curve at a perigee. */
static inline double air_crossing_rate(double radius, double climb, double radial_acceleration) {
    double height = scale_height(radius);
    return fabs(climb) / height + sqrt(fabs(radial_acceleration) / height);
}

static inline Vec air_velocity(const Arc *arc, Vec position, Vec velocity) {
    return add_scaled(velocity, cross(arc->pole, position), -EARTH_RATE);
}

static inline Vec body_position(const Body *body) {
    return add(body->place.position, body->motion.offset);
}

static inline Vec body_velocity(const Body *body) {
    return add(body->place.velocity, body->motion.drift);
}

static inline double body_mass(const Body *body) { return body->dry_mass + body->propellant; }

/* gravity.c */
void whole_gravity(const World *world, const Lanes *position, const Lanes *velocity, Lanes *out);

/* tides.c */
void tide_raised(const Forces *forces, const Sky *sky, Tide *tide);
Vec tide_gravity(const Forces *forces, const Tide *tide, Vec position_itrf);

/* air.c */
double geodetic_height(Vec position, Vec pole);
void air_request(World *world, Body *body);
void air_accept(const Air *air, Arc *arc);

/* sunlight.c */
/* The Earth's limb cannot cross the sky faster than this. */
static inline double limb_sweep(const Forces *forces, const Place *place) {
    double r = norm(place->position), climb = fabs(dot(place->position, place->velocity)) / r;
    double sine = least(forces->radius / r, 0.99);
    return norm(place->velocity) / r + climb / r * sine / sqrt(1 - sine * sine);
}
double sunlight_at(const Forces *forces, Vec sun, Place *place);

/* surface.c */
typedef struct {
    Vec position, velocity, offset; /* offset: from the arc */
    const Vec *axis;
    double cosine, sine; /* of the panel's angle */
} Pose;
/* panel_body: the panel's part of the whole, in body axes, if it is hinged. */
typedef struct { Vec whole, air, panel_body; } SurfaceForce;
double projected_area(const Body *body, Vec direction_body, double cosine, double sine);
SurfaceForce surface_force(const Body *body, const Place *place, const Pose *pose);
Vec field_on_path(const World *world, Body *body, double later, Vec position);
Vec surface_torque(const Body *body, const Pose *pose, const SurfaceForce *force);

/* power.c */
typedef struct {
    double duration;
    Quat attitude;              /* at the start */
    const Motion *six_slopes;   /* six times the mean slope */
    const double *wheel_torque; /* the motors' means */
} PowerStep;
void power_run(const World *world, Body *body, const PowerStep *step);
double steady_load(const Body *body);
void power_make_good(Body *body, double energy);

/* arc.c */
void arc_plan(World *world, Body *body);
void arc_evaluate(const Arc *arc, double since_start, double values[8]);
void arc_place(const World *world, const Arc *arc, double since_start, Place *place);

/* valves.c */
Push mean_push(const Body *body, double from, double to);
void valve_switch(Body *body, int index, int change, int64_t t_ns);
double ramps_steady_for(const Body *body);

/* actuators.c */
void actuators_catch_up(Body *body);
double actuators_steady_for(const Body *body, double wheel_torque[MAX_WHEELS]);
void actuators_run(Body *body, double duration);
double panel_angle_after(const Body *body, double duration);

/* wheels.c */
#define AT_TOP_SPEED (1 - 1e-6)
static inline double sign_of(double a) { return (a > 0) - (a < 0); }
static inline double mean_decay(double x) { return -expm1(-x) / x; } /* of exp(-t) up to x */
Vec wheel_momentum(const Body *body, const Motion *motion);
double wheels_steady_for(const Body *body, double torque[MAX_WHEELS]);
double wheel_torque_since(const Body *body, int wheel, double late);
void wheels_set_torques(Body *body, const double torque[MAX_WHEELS], double late);
void wheels_set_speeds(Body *body, const double speed[MAX_WHEELS]);
void wheels_follow_speeds(Body *body);

/* wheel_losses.c */
typedef struct {
    int locked[MAX_WHEELS], any_locked;
    double direction[MAX_WHEELS], gap[MAX_WHEELS]; /* gap: the motor's torque less its demand */
    double mean_share, middle_share, end_share;    /* of the gap */
    Vec slowing[3]; /* what the locked wheels' inertia leaves of the body's acceleration */
} WheelStep;
double losses_begin(const Body *body, WheelStep *step, double turn_angle, Motion *change);
void losses_span(const Body *body, WheelStep *step, double duration);
void losses_add(const Body *body, const WheelStep *step, double share, const Motion *motion,
                Motion *change);
void losses_end(Body *body, WheelStep *step, double duration, double torque[MAX_WHEELS]);

/* fluid.c. Phases are a fluid's properties at one temperature; ideal_work is R T. */
typedef struct {
    double ideal_work, vapour, liquid, liquid_energy, ideal_energy, virial[3], departure[2];
} Phases;
typedef struct { double pressure, liquid, energy, gas_enthalpy; } Contents;
Phases fluid_at(const Fluid *fluid, double temperature);
Contents fluid_in(const Phases *phases, double mass, double volume);

/* tank.c */
void tank_start(const World *world, Body *body);
void tank_settle(Body *body);
int64_t tank_step_end(Body *body);
void tank_switch(Body *body, int kind, double value, double late);

/* motion.c */
void body_axes(const Body *body, Vec axis[3]);
void body_fly(const World *world, Body *body, int64_t until_ns);

#endif
