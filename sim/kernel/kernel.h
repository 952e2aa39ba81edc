/* The truth kernel as Python sees it. Python owns all memory. SI units, GCRF unless named.
 *
 * Each orbit is the sum of an arc and a deviation. The arc is free fall through the whole gravity
 * model, solved minutes ahead as a polynomial (arc.c). The deviation holds all that can change
 * without notice: thrust, drag and sunlight. It takes cheap steps, with the attitude (motion.c). */
#ifndef FLATFLEET_KERNEL_H
#define FLATFLEET_KERNEL_H
#include <stdint.h>

enum { NODES = 16, TERMS = 18, MAX_AIR_NODES = 12, MAX_VALVES = 16, MAX_WHEELS = 4 };
enum { SKY_COLUMNS = 11, SKY_STENCIL = 8, SKY_STEP_S = 43200, REPORT_NUMBERS = 24 };
enum { LONGEST_ARC_S = 7680 };
enum { AIR_NONE, AIR_EXPONENTIAL, AIR_TABLE, AIR_SAMPLED };
enum { POINT_DYNAMIC, POINT_LVLH, POINT_IMPOSED };
/* Those up to SET_THRUSTER carry momentum, as does SET_APPLIED. */
enum { SET_VALVE, SET_LATCH, SET_WHEELS, SET_THRUSTER, SET_PANEL, SET_ATTITUDE, SET_SPIN,
       SET_DIPOLE, SET_APPLIED, SET_WHEEL_SPEEDS, SET_HEATER, SET_REFILL, SET_LOAD };
/* The sums of what Python works out. A jet needs propellant, and its flow is that vector's x;
 * its y is the electrical power of them all. */
enum { OUTSIDE_FORCE_BODY, OUTSIDE_FORCE, OUTSIDE_TORQUE, JET_FORCE_BODY, JET_FORCE, JET_TORQUE,
       JET_FLOW, APPLIED_VECTORS };
enum { QUEUE_DONE, QUEUE_FULL, QUEUE_NOT_FINITE };
enum { EVENT_REENTRY = 1, EVENT_TANK_EMPTY = 2, EVENT_WEATHER_ENDED = 4, EVENT_NOT_FINITE = 8 };
enum { EVENT_OF_DEVICE = 1024 }; /* its model in sim/devices knows which */
enum { ADVANCE_DONE, ADVANCE_HAS_EVENTS, ADVANCE_NEEDS_DENSITY };

typedef struct { double x, y, z; } Vec;
typedef struct { Vec v; double w; } Quat;

/* One solid harmonic: its recursion over degree, and its share of each acceleration component. */
typedef struct { double rise, fall, cosine[3], sine[3]; } Harmonic;

typedef struct {
    double gm, radius, j2;
    int degree, order;
    const Harmonic *harmonics; /* orders 0..order + 1, each with degrees order..degree + 1 */
    int sun, moon, tides, relativity, solar_pressure, gradient_torque;
} Forces;

/* A `Harmonic` of the magnetic field: its six shares at the start of a span, then their changes. */
typedef struct { double rise, fall, share[12]; } MagneticTerm;

typedef struct {
    int spans, degree;         /* no spans for the dipole */
    const double *times;       /* the ends of the spans, from the epoch */
    const MagneticTerm *terms; /* span by span */
} Magnetism;

typedef struct {
    double sigma, correlation;
    uint64_t key;
    int64_t knot_index; /* of the two knots last worked out */
    double knot[2];
} Wander;

typedef struct {
    int model;
    Wander *wander; /* or none */
    double density, base_height, inverse_scale_height; /* AIR_EXPONENTIAL */
    int rows;                                          /* AIR_TABLE, from base_height upward */
    double row_height, bulge_exponent;
    const double *log_night, *log_day;
    int nodes;                                         /* AIR_SAMPLED */
    double node[MAX_AIR_NODES], to_series[MAX_AIR_NODES][MAX_AIR_NODES];
    int64_t time_of_day_ns; /* at the epoch */
    int days_known;         /* of the space weather; 0 for all */
    int sample_count, sample_size;
    /* Rows of day, second of the day, longitude and latitude in degrees, height in km, density. */
    float *samples;
} Air;

/* Gauss-Legendre collocation on [0, 1], as linear maps of the accelerations at the nodes. */
typedef struct {
    double node[NODES];
    double to_nodes[NODES][NODES]; /* [from][to] */
    double to_series[NODES][2 * TERMS]; /* Chebyshev series of position, then of velocity */
    double arc_angle, arc_phase, step_angle, turn_angle, max_deviation;
} Method;

typedef struct { Vec axis[3], sun, moon; } Sky; /* axis: those of the ITRF */
typedef struct { double cosine[5][4], sine[5][4]; } Tide; /* unnormalised, [degree][order] */

typedef struct {
    int64_t start_ns, end_ns;
    double length, longest;
    double series[TERMS][8]; /* position, velocity, log density, padding */
    Vec pole, sun, sun_velocity;
    int first_sample;
} Arc;

typedef struct { double value, thinning; } Density; /* thinning: 1 / scale height */

/* The surroundings at one point of an arc. */
typedef struct {
    Vec position, velocity, gravity, to_sun;
    Density density;
    double pressure, shadow_margin;
} Place;

typedef struct {
    Vec offset, drift; /* position and velocity less the arc's */
    Quat attitude;
    Vec rate;
    double wheel[MAX_WHEELS];
    double delta_v, drag_decay;
    Vec sensed; /* the integral of the specific force, in body axes, while senses_force */
} Motion;

typedef struct {
    int64_t t_ns;
    int kind;
    double value[4];
} Change;

typedef struct {
    Vec direction, arm; /* body axes; arm is torque per unit of thrust */
    double thrust, scale, leak;
    int level;          /* openings less closings */
} Valve;

typedef struct {
    int has_losses; /* any of the rest is set; see wheel_losses.c */
    double coulomb, breakaway, viscous, lag, loop_gain;
    int64_t loop_period_ns; /* 0 without a speed mode */
} WheelDrive;

typedef struct {
    double torque[MAX_WHEELS]; /* it lags behind the demand, and takes no account of faults */
    double target[MAX_WHEELS];
    int holds_speed;
    int64_t next_sample_ns;
} WheelMotors;

/* Each rod gives demand * gain + stuck. */
typedef struct { double demand[3], gain[3], stuck[3]; } Torquers;

/* The times that a valve takes to open and to shut, and when its latest move ends. */
typedef struct { double rise, tail_off; int64_t end_ns; } Ramp;

/* What the tank does to every nozzle: factors on its thrust and its flow, and how far the centre of
 * mass has moved, in body axes. After changing it, call body_refresh_push. */
typedef struct { double thrust, flow; Vec centre_of_mass; } Supply;

/* What the propulsion does. It is steady between two changes, unless a valve is on a ramp. */
typedef struct { Vec force_body, torque_body, force; double valve_thrust, flow, valve_flow; } Push;

/* Free-molecular flow, if air_speed is not 0. The speeds are the most probable thermal ones. */
typedef struct { double accommodation, air_speed, wall_speed; } Sentman;

enum { FLUID_TERMS = 8, FLUID_COLUMNS = 9 };
enum { TANK_OUT_OF_RANGE = 1, TANK_LIQUID_FULL = 2, TANK_LIQUID_GONE = 4, TANK_SPENT = 8 };

typedef struct {
    double gas_constant, coldest, warmest;
    int condenses;
    double fit[FLUID_TERMS][FLUID_COLUMNS];
} Fluid;

typedef struct {
    Fluid fluid;
    double volume, plenum_volume, refill_flow, wall_capacity, conductance, swing;
    double temperature, load; /* at the start */
    double ball_inertia;      /* of a kilogram of propellant, about its own centre */
    Vec position;
    /* tank_start fills in the rest, as it is at the start. */
    double pressure, feed_pressure, swing_rate;
    int had_liquid;
    Vec inertia[3], wheel_inertia[3], pressure_centre;
} TankDesign;

/* A tank at `t_ns`, the start of its step. The feed is the plenum, or without one the tank. */
typedef struct {
    int64_t t_ns, end_ns;
    double heater_power; /* in watts; this and refill_open are always up to date */
    int refill_open, found;
    double temperature, mass, plenum_mass; /* mass includes the plenum's */
    double pressure, feed_pressure, liquid, vapour_density, enthalpy, feed_enthalpy;
    double step, flow, nozzle_share; /* as planned; the flow is -1 on a valve's ramp */
} Tank;

typedef struct { double on, full, per_work; } Load;

typedef struct {
    double cells[4][2]; /* area times efficiency, on each side of x, y, z and the panel */
    double capacity, max_charge, charge_efficiency, discharge_efficiency, base_load;
    Load wheel_load, panel_load;
} PowerDesign;

typedef struct {
    double energy, least, least_time;
    double reported_nw, wheel_power; /* loads: the sum of SET_LOAD, and the last step's wheels' */
    double generated, demanded, shunted, lost, unmet, eclipse_time, empty_time; /* totals */
    int has_emptied;
} Battery;

typedef struct {
    double dry_mass, area, drag_coefficient, reflectivity;
    Vec faces, pressure_centre;
    int shaped; /* the area depends on the attitude */
    Vec inertia[3], inverse_inertia[3]; /* the inverse is of the body without the wheels' spin */
    int pointing;
    int senses_force;

    int valve_count, latch_open, has_ramps, ramping;
    Valve valves[MAX_VALVES];
    Ramp ramps[MAX_VALVES];
    double standing_leak[MAX_VALVES]; /* as thrust */
    Supply supply;
    Push push_on_ramp; /* working space of a step */
    double valve_exhaust_speed, thruster_exhaust_speed, thruster_demand;
    Vec thruster_force;

    int wheel_count;
    Vec wheel_axis[MAX_WHEELS];
    double wheel_inertia, max_wheel_torque, max_wheel_speed;
    double wheel_demand[MAX_WHEELS], wheel_scale[MAX_WHEELS];
    WheelDrive drive;
    WheelMotors motors;

    Torquers torquers;
    Vec dipole; /* what the magnetic torquers give, in body axes */
    Vec residual_dipole, whole_dipole;
    Vec field; /* the magnetic field that was last worked out, for field_key; see magnetism.c */
    double field_key[5];

    double panel_area, panel_rate, panel_angle, panel_target, panel_cosine, panel_sine;
    int panel_jammed, panel_hinged;
    Vec panel_hinge, panel_centre; /* from pressure_centre; from the hinge, at an angle of 0 */
    Sentman sentman;

    TankDesign *tank_design; /* NULL without a tank */
    Tank tank;

    const PowerDesign *power; /* or none */
    Battery battery;

    double *report; /* room for REPORT_NUMBERS; see report.c */

    Change *queue; /* in order of time */
    int queue_first, queue_end, queue_size;

    int64_t t_ns;
    double propellant, impulse;
    Motion motion;
    Push push;
    Arc arc;
    Place place;
    int landed, events;

    int has_applied;
    Vec applied[APPLIED_VECTORS];
} Body;

typedef struct {
    Forces forces;
    Air air;
    Magnetism magnetism;
    Method method;
    const double *sky_rows; /* see sky.c */
    int64_t sky_first_ns;
    double epoch_rotation;

    /* Neighbours' arcs span the same times, so the last arc's sky usually serves the next. */
    int64_t shared_start_ns, shared_end_ns;
    Sky shared_sky[NODES], shared_air_sky[MAX_AIR_NODES];
    Tide shared_tide[NODES];

    int count;
    Body *bodies;
    double *motions; /* for each body: position, velocity, attitude and rate */
} World;

void world_start(World *world);
/* After ADVANCE_NEEDS_DENSITY, fill in the samples' densities and call again. */
int world_advance(World *world, int64_t t_ns);
int body_queue(Body *body, int64_t t_ns, int kind, double a, double b, double c, double d);
void body_report(World *world, int index);
void body_refresh_dipole(Body *body);
void body_refresh_push(Body *body);
Tank tank_now(const Body *body);
void tank_supply(Body *body);
void sky_at(const World *world, int64_t t_ns, double later, Sky *sky);
Vec magnetic_field(const World *world, int64_t t_ns, double later, Vec position);
double density_factor(Wander *wander, double t);
Density air_density(const World *world, Vec position, Vec pole, Vec sun);
double air_density_at(const World *world, int64_t t_ns, Vec position); /* not for AIR_SAMPLED */
void air_sample_at(const World *world, int64_t t_ns, Vec position, float inputs[5]);
/* State of charge, supply, load and sunlit fraction, of a body that has power. */
void power_now(const World *world, const Body *body, double out[4]);
double sunlit_fraction(const World *world, int64_t t_ns, Vec position);

#endif
