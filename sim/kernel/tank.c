/* The tank and its plenum: their heat and pressure, and what those do to thrust and to the mass
 * properties. docs/tank.md gives the laws.
 *
 * The tank moves in steps of its own, which end at each change of a device and before the pressure
 * has moved by PRESSURE_STEP. Thrust is held meanwhile. No tick ends a step. */
#include "internal.h"

#define PRESSURE_STEP 1e-3
#define LONGEST_TANK_STEP 60.0
#define SHORTEST_TANK_STEP 1e-6
#define TRICKLE 1e-6      /* a step that draws less of the gas at hand is not worth shortening */
#define SPENT 1e-2        /* of the starting pressure: the tank is reported empty */
#define LOW_PRESSURE 1e-3 /* of the starting pressure: steps lengthen, and soon the flow stops */
#define COLDEST_TANK 20.0

static double surroundings(const TankDesign *design, double t) {
    return design->temperature + design->swing * sin(design->swing_rate * t);
}

/* Sets the pressures and the liquid from masses and temperature, and returns the energy. */
static double equilibrate(const TankDesign *design, Tank *tank, double temperature) {
    Phases phases = fluid_at(&design->fluid, temperature);
    Contents stored = fluid_in(&phases, tank->mass - tank->plenum_mass, design->volume);
    Contents feed = stored;
    double energy = stored.energy + design->wall_capacity * temperature;
    if (design->plenum_volume > 0) {
        feed = fluid_in(&phases, tank->plenum_mass, design->plenum_volume);
        energy += feed.energy;
    }
    tank->temperature = temperature;
    tank->pressure = stored.pressure, tank->feed_pressure = feed.pressure;
    tank->liquid = stored.liquid, tank->vapour_density = phases.vapour;
    tank->enthalpy = stored.gas_enthalpy, tank->feed_enthalpy = feed.gas_enthalpy;
    return energy;
}

/* The plenum's mass after its valve has been open for `duration`, if it would otherwise be `left`.
 * The flow falls as sqrt(1 - r^2) while the plenum fills to the part r. That is stiff near r = 1,
 * so it is taken at the step's end: r = r0 + k sqrt(1 - r^2). */
static double refilled(const TankDesign *design, const Tank *tank, double mass, double left,
                       double duration) {
    double density = least(tank->vapour_density, mass / (design->volume + design->plenum_volume));
    double full = density * design->plenum_volume;
    if (left >= full || full == 0) return full;
    double choked = design->refill_flow * tank->pressure / design->pressure *
                    sqrt(design->temperature / tank->temperature);
    double k = choked * duration / full, r0 = left / full;
    return r0 <= -k ? 0 : full * (r0 + k * sqrt(1 + k * k - r0 * r0)) / (1 + k * k);
}

/* The tank `duration` later, with `mass` of propellant left, and `heat` beyond its heater's. */
static Tank tank_after(const TankDesign *design, const Tank *from, double duration, double mass,
                       double heat) {
    Tank tank = *from;
    /* The swing moves the tank with its surroundings; conduction acts on the difference. */
    double t = seconds(from->t_ns), ambient = surroundings(design, t + duration);
    double excess = from->temperature - surroundings(design, t), start = ambient + excess;
    double warmer = equilibrate(design, &tank, start + 1e-3);
    double energy = equilibrate(design, &tank, start);
    double capacity = most((warmer - energy) / 1e-3, design->wall_capacity);

    double drawn = from->mass - mass, fed = drawn * from->nozzle_share;
    energy += heat + from->heater_power * duration;
    energy -= fed * from->feed_enthalpy + (drawn - fed) * from->enthalpy;
    tank.mass = mass;
    if (design->plenum_volume > 0) {
        double left = from->plenum_mass - fed;
        if (from->refill_open) left = refilled(design, from, mass, left, duration);
        tank.plenum_mass = least(most(left, 0), mass);
    }

    /* This weight of the step's end makes a free decay exact, however long the step. */
    double conductance = design->conductance * duration, z = conductance / capacity;
    double weight = z < 1e-3 ? 0.5 + z / 12 : -1 / expm1(-z) - 1 / z;
    energy -= conductance * (1 - weight) * excess;
    conductance *= weight;

    double slope = capacity + conductance, temperature = start, last = start, last_error = 0;
    for (int i = 0; i < 30; i++) { /* the secant method */
        double error = equilibrate(design, &tank, temperature) - energy +
                       conductance * (temperature - ambient);
        if (i) slope = most((error - last_error) / (temperature - last), design->wall_capacity);
        last = temperature, last_error = error;
        temperature = most(temperature - error / slope, COLDEST_TANK);
        if (fabs(temperature - last) < 1e-10) break;
    }
    return tank;
}

Tank tank_now(const Body *body) {
    double duration = seconds(body->t_ns - body->tank.t_ns);
    if (duration == 0 && body->propellant == body->tank.mass) return body->tank;
    return tank_after(body->tank_design, &body->tank, duration, body->propellant, 0);
}

static void add_point_mass(Vec inertia[3], double mass, Vec r) {
    double square = mass * dot(r, r);
    inertia[0] = add_scaled(add(inertia[0], (Vec){square, 0, 0}), r, -mass * r.x);
    inertia[1] = add_scaled(add(inertia[1], (Vec){0, square, 0}), r, -mass * r.y);
    inertia[2] = add_scaled(add(inertia[2], (Vec){0, 0, square}), r, -mass * r.z);
}

static void invert(const Vec rows[3], Vec inverse[3]) { /* of a symmetric matrix */
    double per_volume = 1 / dot(rows[0], cross(rows[1], rows[2]));
    for (int i = 0; i < 3; i++)
        inverse[i] = scale(cross(rows[(i + 1) % 3], rows[(i + 2) % 3]), per_volume);
}

/* What has been used is taken out of the starting body as a uniform ball at the tank's place. */
static void follow_propellant(Body *body) {
    const TankDesign *design = body->tank_design;
    double used = design->load - body->tank.mass, mass = body->dry_mass + body->tank.mass;
    Vec centre = body->supply.centre_of_mass = scale(design->position, -used / mass);
    body->pressure_centre = sub(design->pressure_centre, centre);
    if (body->pointing != POINT_DYNAMIC) return;

    Vec *inertia = body->inertia, without_wheels[3];
    double ball = used * design->ball_inertia;
    for (int i = 0; i < 3; i++) inertia[i] = design->inertia[i];
    inertia[0].x -= ball, inertia[1].y -= ball, inertia[2].z -= ball;
    add_point_mass(inertia, -used, design->position);
    add_point_mass(inertia, -mass, centre);
    for (int i = 0; i < 3; i++) without_wheels[i] = sub(inertia[i], design->wheel_inertia[i]);
    invert(without_wheels, body->inverse_inertia);
}

/* A choked nozzle: thrust goes as the pressure, and exhaust speed as the root of temperature. */
void tank_supply(Body *body) {
    const TankDesign *design = body->tank_design;
    double part = body->tank.feed_pressure / design->feed_pressure;
    body->supply.thrust = part > PRESSURE_STEP * LOW_PRESSURE ? part : 0;
    body->supply.flow = body->supply.thrust * sqrt(design->temperature / body->tank.temperature);
    follow_propellant(body);
}

static void watch_tank(Body *body) {
    const TankDesign *design = body->tank_design;
    const Fluid *fluid = &design->fluid;
    Tank *tank = &body->tank;
    int found = 0;
    if (fabs(tank->temperature - (fluid->coldest + fluid->warmest) / 2) >
        (fluid->warmest - fluid->coldest) / 2 + 1e-6)
        found |= TANK_OUT_OF_RANGE;
    if (tank->liquid > 0 && tank->liquid >= tank->mass - tank->plenum_mass)
        found |= TANK_LIQUID_FULL;
    if (tank->liquid == 0 && design->had_liquid) found |= TANK_LIQUID_GONE;
    if (tank->liquid == 0 && tank->mass > 0 && tank->pressure < SPENT * design->pressure)
        found |= TANK_SPENT;
    if (found & ~tank->found) body->events |= EVENT_OF_DEVICE;
    tank->found |= found;
}

/* Notes how the body starts, once all its devices are fitted. */
void tank_start(const World *world, Body *body) {
    TankDesign *design = body->tank_design;
    Tank *tank = &body->tank;
    equilibrate(design, tank, design->temperature);
    design->pressure = tank->pressure, design->feed_pressure = tank->feed_pressure;
    design->had_liquid = tank->liquid > 0;

    Vec velocity = body->place.velocity, without_wheels[3];
    double gm = world->forces.gm;
    double inverse_axis = 2 / norm(body->place.position) - dot(velocity, velocity) / gm;
    design->swing_rate = inverse_axis * sqrt(gm * inverse_axis);
    design->pressure_centre = body->pressure_centre;
    invert(body->inverse_inertia, without_wheels);
    for (int i = 0; i < 3; i++) {
        design->inertia[i] = body->inertia[i];
        design->wheel_inertia[i] = sub(body->inertia[i], without_wheels[i]);
    }
    tank_supply(body);
}

/* Ends the tank's step at the body's time. */
void tank_settle(Body *body) {
    body->tank = tank_now(body);
    body->tank.t_ns = body->tank.end_ns = body->t_ns;
    tank_supply(body);
    watch_tank(body);
}

/* The length of the tank's next step, in which no more than `flow` will leave it. */
static double next_tank_step(const TankDesign *design, const Tank *tank, double flow) {
    int from_plenum = design->plenum_volume > 0 && tank->nozzle_share > 0;
    double at_hand = from_plenum ? tank->plenum_mass : tank->mass;
    double harmless = tank->refill_open ? 0 : flow > 0 ? TRICKLE * at_hand / flow : HUGE_VAL;
    harmless = most(harmless, SHORTEST_TANK_STEP);
    double duration = least(LONGEST_TANK_STEP, most(1.5 * tank->step, harmless));
    double feed = most(tank->feed_pressure, LOW_PRESSURE * design->feed_pressure);
    double stored = most(tank->pressure, LOW_PRESSURE * design->pressure);
    while (duration > harmless) {
        Tank then = tank_after(design, tank, duration, most(tank->mass - flow * duration, 0), 0);
        double change = most(fabs(then.feed_pressure - tank->feed_pressure) / feed,
                             fabs(then.pressure - tank->pressure) / stored);
        if (!(change > PRESSURE_STEP)) break;
        duration = most(0.9 * duration * PRESSURE_STEP / change, harmless);
    }
    return duration;
}

/* Starts a new step of the tank if the last is over or the flow has changed, and gives its end. */
int64_t tank_step_end(Body *body) {
    Tank *tank = &body->tank;
    int as_planned = body->ramping ? tank->flow < 0 : tank->flow == body->push.flow;
    if (as_planned && body->t_ns < tank->end_ns) return tank->end_ns;
    tank_settle(body);
    body_refresh_push(body);
    double flow = body->push.flow, nozzle_flow = body->push.valve_flow;
    tank->flow = body->ramping ? -1 : flow;
    if (body->ramping) {
        Push then = mean_push(body, LONGEST_TANK_STEP, LONGEST_TANK_STEP);
        flow += then.flow, nozzle_flow += then.valve_flow;
    }
    tank->nozzle_share = flow > 0 ? nozzle_flow / flow : 1;
    tank->step = next_tank_step(body->tank_design, tank, flow);
    return tank->end_ns = body->t_ns + (int64_t)(tank->step * 1e9);
}

/* A late report of the heater is made good in heat. */
void tank_switch(Body *body, int kind, double value, double late) {
    Tank *tank = &body->tank;
    if (!body->tank_design) return;
    tank_settle(body);
    if (kind == SET_REFILL) {
        tank->refill_open = value != 0;
        return;
    }
    double owed = (value - tank->heater_power) * late;
    if (owed != 0) *tank = tank_after(body->tank_design, tank, 0, tank->mass, owed);
    tank->heater_power = value;
}
