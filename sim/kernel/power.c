/* Solar cells, loads and the battery. docs/power.md gives the laws.
 *
 * Power follows each step of the motion in stretches of its own, which are short in the penumbra.
 * Within one, supply and load are linear in time, and the battery's limits are met exactly. */
#include "internal.h"

#define SUNLIGHT_AT_1_AU 1361.0 /* W/m2 */
#define PENUMBRA_STRETCH 3e-4   /* of the orbit, in radians; the penumbra is 0.009 wide */

typedef struct { double power, lit; } Sunshine;

static double lit_area(const double cells[2], double cosine) {
    return cosine > 0 ? cells[0] * cosine : -cells[1] * cosine;
}

static Sunshine sunshine(const World *world, const Body *body, Place *place, Vec sun, Quat attitude,
                         double panel_angle) {
    const PowerDesign *design = body->power;
    double lit = sunlight_at(&world->forces, sun, place);
    if (lit == 0) return (Sunshine){0, 0};
    Vec axis[3], path = sub(sun, place->position);
    if (body->pointing == POINT_LVLH) lvlh_axes(place->position, place->velocity, axis);
    else axes_of(attitude, axis);
    Vec s = into_axes(axis, place->to_sun);
    double area = lit_area(design->cells[0], s.x) + lit_area(design->cells[1], s.y) +
                  lit_area(design->cells[2], s.z);
    int at_rest = panel_angle == body->panel_angle;
    area += lit_area(design->cells[3], at_rest ? s.x * body->panel_cosine + s.y * body->panel_sine
                                               : s.x * cos(panel_angle) + s.y * sin(panel_angle));
    double flux = SUNLIGHT_AT_1_AU * ASTRONOMICAL_UNIT * ASTRONOMICAL_UNIT / dot(path, path);
    return (Sunshine){lit * flux * area, lit};
}

/* All but the wheels'. It is constant through a step. A jammed panel's servo goes on straining. */
double steady_load(const Body *body) {
    const PowerDesign *design = body->power;
    double servo = body->panel_angle != body->panel_target ? design->panel_load.on : 0;
    return design->base_load + body->battery.reported_nw * 1e-9 + body->applied[JET_FLOW].y + servo;
}

void power_now(const World *world, const Body *body, double out[4]) {
    Sky sky;
    Place place = {.position = body_position(body), .velocity = body_velocity(body)};
    sky_at(world, body->t_ns, 0, &sky);
    Sunshine sun = sunshine(world, body, &place, sky.sun, body->motion.attitude, body->panel_angle);
    out[0] = body->battery.energy / body->power->capacity, out[1] = sun.power;
    out[2] = steady_load(body) + body->battery.wheel_power, out[3] = sun.lit;
}

/* `ago` before the step's end. A motor that brakes its wheel gives nothing back. */
static double wheel_load(const Body *body, const PowerStep *step, double ago) {
    const Load *load = &body->power->wheel_load;
    double sum = 0;
    for (int i = 0; i < body->wheel_count; i++) {
        double torque = step->wheel_torque[i], part = torque / body->max_wheel_torque;
        double speed = body->motion.wheel[i] - step->six_slopes->wheel[i] * ago / 6;
        sum += (torque != 0) * load->on + load->full * part * part +
               most(0, torque * speed) * load->per_work;
    }
    return sum;
}

static void charge(const PowerDesign *design, Battery *battery, double spare, double allowed) {
    double room = (design->capacity - battery->energy) / design->charge_efficiency;
    double taken = least(allowed, room), kept = taken * design->charge_efficiency;
    battery->energy = least(battery->energy + kept, design->capacity);
    battery->lost += taken - kept;
    battery->shunted += spare - taken;
}

/* The cells fall short by `lacking` over the `duration` that ends at the time `t`. */
static void discharge(Body *body, double lacking, double duration, double t) {
    Battery *battery = &body->battery;
    double efficiency = body->power->discharge_efficiency;
    double drawn = least(lacking / efficiency, battery->energy), given = drawn * efficiency;
    if (drawn < lacking / efficiency) {
        double dark = duration * (1 - given / lacking);
        battery->unmet += lacking - given, battery->empty_time += dark;
        t -= dark;
        if (!battery->has_emptied) body->events |= EVENT_OF_DEVICE;
        battery->has_emptied = 1;
    }
    battery->energy -= drawn;
    battery->lost += drawn - given;
    if (battery->energy < battery->least) battery->least = battery->energy, battery->least_time = t;
}

/* The mean of the positive part of what goes linearly from `a` to `b`. */
static double mean_above_zero(double a, double b) {
    if (a >= 0 && b >= 0) return (a + b) / 2;
    return most(a, b) > 0 ? most(a, b) * most(a, b) / (2 * fabs(a - b)) : 0;
}

/* Supply less load goes from `a` to `b` over the `duration` that ends at the time `t`. */
static void exchange(Body *body, double a, double b, double duration, double t) {
    if (a * b < 0) {
        double after = duration * b / (b - a);
        exchange(body, a, 0, duration - after, t - after);
        exchange(body, 0, b, after, t);
        return;
    }
    double spare = (a + b) / 2 * duration, limit = body->power->max_charge;
    if (spare < 0) discharge(body, -spare, duration, t);
    else charge(body->power, &body->battery, spare,
                spare - duration * mean_above_zero(a - limit, b - limit));
}

/* Energy that a late report shows to have been used, or if negative, not to have been. */
void power_make_good(Body *body, double energy) {
    body->battery.demanded += energy;
    if (energy > 0) discharge(body, energy, 0, seconds(body->t_ns));
    else charge(body->power, &body->battery, -energy, -energy);
}

static Sunshine sunshine_after(const World *world, const Body *body, const PowerStep *step,
                               double later, Place *place) {
    const Arc *arc = &body->arc;
    double values[8], since = seconds(body->t_ns - arc->start_ns) - (step->duration - later);
    arc_evaluate(arc, since, values);
    place->position = (Vec){values[0], values[1], values[2]};
    place->velocity = (Vec){values[3], values[4], values[5]};
    Quat from = step->attitude, to = body->motion.attitude;
    double part = later / step->duration;
    Quat attitude = {add_scaled(from.v, sub(to.v, from.v), part), from.w + (to.w - from.w) * part};
    if (body->pointing == POINT_IMPOSED) attitude = turned(from, scale(body->motion.rate, later));
    Vec sun = add_scaled(arc->sun, arc->sun_velocity, since);
    return sunshine(world, body, place, sun, attitude, panel_angle_after(body, later));
}

static double longest_stretch(const World *world, const Body *body, const Place *place) {
    double r = norm(place->position), rate = norm(place->velocity) / r, turn = rate;
    if (body->pointing == POINT_IMPOSED) turn += norm(body->motion.rate);
    if (body->panel_angle != body->panel_target && !body->panel_jammed) turn += body->panel_rate;
    return least(world->method.step_angle / 7 / turn,
                 most(place->shadow_margin, PENUMBRA_STRETCH) / limb_sweep(&world->forces, place));
}

/* The body is at the step's end, but for its panel. */
void power_run(const World *world, Body *body, const PowerStep *step) {
    Battery *battery = &body->battery;
    const double steady = steady_load(body), whole = step->duration;
    Place place;
    Sunshine sun = sunshine_after(world, body, step, 0, &place);
    double load = steady + wheel_load(body, step, whole);
    for (double done = 0; done < whole;) {
        double next = least(whole, done + longest_stretch(world, body, &place));
        if (!(next > done)) next = whole;
        double duration = next - done;
        Sunshine next_sun = sunshine_after(world, body, step, next, &place);
        battery->wheel_power = wheel_load(body, step, whole - next);
        double next_load = steady + battery->wheel_power;
        battery->generated += (sun.power + next_sun.power) / 2 * duration;
        battery->demanded += (load + next_load) / 2 * duration;
        battery->eclipse_time += (1 - (sun.lit + next_sun.lit) / 2) * duration;
        exchange(body, sun.power - load, next_sun.power - next_load, duration,
                 seconds(body->t_ns) - (whole - next));
        sun = next_sun, load = next_load, done = next;
    }
}
