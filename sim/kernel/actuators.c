/* The queue of the devices' changes, their limits, and late reports. */
#include <string.h>

#include "internal.h"

int body_queue(Body *body, int64_t t_ns, int kind, double a, double b, double c, double d) {
    if (!isfinite(a + b + c + d)) return QUEUE_NOT_FINITE;
    if (body->landed) return QUEUE_DONE;
    if (body->queue_end == body->queue_size) {
        if (body->queue_first <= body->queue_size / 2) return QUEUE_FULL;
        body->queue_end -= body->queue_first;
        memmove(body->queue, body->queue + body->queue_first, body->queue_end * sizeof(Change));
        body->queue_first = 0;
    }
    Change *slot = body->queue + body->queue_end++;
    for (; slot > body->queue + body->queue_first && slot[-1].t_ns > t_ns; slot--) *slot = slot[-1];
    *slot = (Change){t_ns, kind, {a, b, c, d}};
    return QUEUE_DONE;
}

static void burn(Body *body, double mass) {
    if (mass == 0) return;
    body->propellant -= mass;
    if (body->propellant > 0) return;
    body->propellant = 0;
    if (!(body->tank.found & TANK_SPENT)) body->events |= EVENT_TANK_EMPTY;
    body_refresh_push(body);
}

double panel_angle_after(const Body *body, double duration) {
    double gap = body->panel_target - body->panel_angle, reach = body->panel_rate * duration;
    if (body->panel_jammed) return body->panel_angle;
    return fabs(gap) <= reach ? body->panel_target : body->panel_angle + copysign(reach, gap);
}

static void move_panel(Body *body, double duration) {
    if (body->panel_angle == body->panel_target) return;
    body->panel_angle = panel_angle_after(body, duration);
    body->panel_cosine = cos(body->panel_angle), body->panel_sine = sin(body->panel_angle);
}

void actuators_run(Body *body, double duration) {
    if (body->ramping) body->push = mean_push(body, -duration, 0);
    const Push *push = &body->push;
    double fed = push->flow > 0 ? least(duration, body->propellant / push->flow) : 0;
    body->impulse += push->valve_thrust * fed;
    burn(body, push->flow * duration);
    if (body->ramping) body_refresh_push(body);
    move_panel(body, duration);
}

/* How long before the tank empties, the panel arrives or a wheel saturates. */
double actuators_steady_for(const Body *body, double wheel_torque[MAX_WHEELS]) {
    double steady = HUGE_VAL;
    if (body->ramping) steady = ramps_steady_for(body);
    else if (body->push.flow > 0) steady = body->propellant / body->push.flow;
    if (body->panel_angle != body->panel_target && !body->panel_jammed) {
        double gap = fabs(body->panel_target - body->panel_angle);
        steady = least(steady, least(gap, 0.2) / body->panel_rate);
    }
    return least(steady, wheels_steady_for(body, wheel_torque));
}

/* What late changes should have done already: each effect times its lateness. */
typedef struct {
    Vec impulse, moment; /* moment: the impulse's own integral over time */
    Vec spin, spin_moment;
    double thrust_impulse, valve_impulse, mass, wheel_impulse[MAX_WHEELS];
} Arrears;

static void owe(const Body *body, double late, double sign, Arrears *owed) {
    const Push mean = mean_push(body, -late, 0), *push = &mean;
    Vec axis[3], now[3], force_body = push->force_body, torque = push->torque_body;
    Vec force_gcrf = push->force;
    if (body->has_applied) {
        force_body = add(force_body, body->applied[OUTSIDE_FORCE_BODY]);
        force_gcrf = add(force_gcrf, body->applied[OUTSIDE_FORCE]);
        torque = add(torque, body->applied[OUTSIDE_TORQUE]);
    }
    /* The mean direction since then, which is the present one turned back by half the angle. */
    Vec turn = scale(body->motion.rate, -late / 2);
    double half = norm(turn);
    body_axes(body, now);
    axes_of(turned(attitude_of(now), turn), axis);
    if (half > 0) {
        Vec along = scale(turn, dot(turn, force_body) / (half * half));
        force_body = add_scaled(along, sub(force_body, along), sin(half) / half);
    }
    Vec force = add(out_of_axes(axis, force_body), force_gcrf);

    double time = sign * late;
    owed->impulse = add_scaled(owed->impulse, force, time);
    owed->moment = add_scaled(owed->moment, force, time * late / 2);
    owed->thrust_impulse += norm(add(out_of_axes(now, push->force_body), push->force)) * time;
    owed->valve_impulse += push->valve_thrust * time;
    owed->mass += push->flow * time;
    owed->spin = add_scaled(owed->spin, torque, time);
    for (int i = 0; i < body->wheel_count; i++) {
        double on_wheel = wheel_torque_since(body, i, late);
        owed->wheel_impulse[i] += on_wheel * time;
        torque = add_scaled(torque, body->wheel_axis[i], -on_wheel);
    }
    owed->spin_moment = add_scaled(owed->spin_moment, torque, time * late / 2);
}

static void repay(Body *body, const Arrears *owed) {
    Motion *motion = &body->motion;
    double part = owed->mass > body->propellant ? body->propellant / owed->mass : 1;
    double per_mass = part / (body_mass(body) - part * owed->mass / 2);
    motion->drift = add_scaled(motion->drift, owed->impulse, per_mass);
    motion->offset = add_scaled(motion->offset, owed->moment, per_mass);
    if (body->senses_force) {
        Vec axis[3];
        body_axes(body, axis);
        motion->sensed = add_scaled(motion->sensed, into_axes(axis, owed->impulse), per_mass);
    }
    motion->delta_v += owed->thrust_impulse * per_mass;
    body->impulse += part * owed->valve_impulse;
    burn(body, owed->mass);

    Vec spin = scale(owed->spin, part);
    for (int i = 0; i < body->wheel_count; i++) {
        double was = motion->wheel[i], limit = most(body->max_wheel_speed, fabs(was));
        motion->wheel[i] = clamp(was + owed->wheel_impulse[i] / body->wheel_inertia, limit);
        double stored = (motion->wheel[i] - was) * body->wheel_inertia;
        spin = add_scaled(spin, body->wheel_axis[i], -stored);
    }
    if (body->pointing != POINT_DYNAMIC) return;
    Vec faster = into_axes(body->inverse_inertia, spin);
    motion->rate = add(motion->rate, faster);
    Vec turn = into_axes(body->inverse_inertia, owed->spin_moment);
    motion->attitude = turned(motion->attitude, turn);
    for (int i = 0; i < body->wheel_count; i++)
        motion->wheel[i] -= dot(body->wheel_axis[i], faster);
}

static void make_change(Body *body, const Change *change, double late) {
    const double *value = change->value;
    switch (change->kind) {
    case SET_VALVE:
        valve_switch(body, (int)value[0], (int)value[1], change->t_ns);
        break;
    case SET_LATCH:
        body->latch_open = value[0] != 0;
        break;
    case SET_THRUSTER:
        body->thruster_force = (Vec){value[0], value[1], value[2]};
        body->thruster_demand = value[3];
        break;
    case SET_APPLIED:
        if (value[3] >= 0 && value[3] < APPLIED_VECTORS)
            body->applied[(int)value[3]] = (Vec){value[0], value[1], value[2]};
        break;
    case SET_LOAD:
        body->battery.reported_nw += value[0];
        return;
    case SET_WHEELS:
        wheels_set_torques(body, value, late);
        return;
    case SET_WHEEL_SPEEDS:
        wheels_set_speeds(body, value);
        return;
    case SET_PANEL: {
        /* A panel that was moving has had the time already. */
        int resting = body->panel_angle == body->panel_target;
        body->panel_target = value[0];
        if (resting) move_panel(body, late);
        return;
    }
    case SET_DIPOLE:
        memcpy(body->torquers.demand, value, sizeof body->torquers.demand);
        body_refresh_dipole(body);
        return;
    case SET_HEATER:
    case SET_REFILL:
        tank_switch(body, change->kind, value[0], late);
        break;
    case SET_ATTITUDE:
        body->pointing = POINT_IMPOSED;
        body->motion.attitude = normalise((Quat){{value[0], value[1], value[2]}, value[3]});
        return;
    case SET_SPIN: /* follows SET_ATTITUDE */
        body->motion.rate = (Vec){value[0], value[1], value[2]};
        body->motion.attitude = turned(body->motion.attitude, scale(body->motion.rate, late));
        return;
    }
    body_refresh_push(body);
}

static int change_is_due(const Body *body) {
    return body->queue_first < body->queue_end && body->queue[body->queue_first].t_ns <= body->t_ns;
}

/* Makes every change that is due. Those from the past are made good by an impulse. */
void actuators_catch_up(Body *body) {
    if (!change_is_due(body)) return;
    Arrears owed = {.mass = 0};
    int any_late = 0;
    while (change_is_due(body)) {
        const Change *change = &body->queue[body->queue_first++];
        double late = seconds(body->t_ns - change->t_ns);
        int owes = late > 0 && (change->kind <= SET_THRUSTER || change->kind == SET_APPLIED);
        if (body->tank_design && change->kind <= SET_LATCH) tank_settle(body);
        if (owes) owe(body, late, -1, &owed);
        int owes_energy = body->power && late > 0;
        double load = owes_energy ? steady_load(body) : 0;
        make_change(body, change, late);
        if (owes_energy) power_make_good(body, (steady_load(body) - load) * late);
        if (owes) owe(body, late, 1, &owed);
        any_late |= owes;
    }
    if (body->queue_first == body->queue_end) body->queue_first = body->queue_end = 0;
    if (any_late) repay(body, &owed);
}
