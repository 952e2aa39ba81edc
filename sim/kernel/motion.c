/* The deviation from the arc, the attitude and the wheels, by classical Runge-Kutta.
 *
 * A step ends at every change of an actuator and is short in the penumbra. Its error is in
 * proportion to the deviation, which is metres, so the choice of steps does not move the orbit. */
#include "internal.h"

/* What varies within a step but is known before it. */
typedef struct {
    const Place *place;
    const Push *push;
    double inverse_mass, panel_cosine, panel_sine;
    const double *wheel_torque;
    Vec magnetic_field; /* left zero while there is no dipole */
} Instant;

static void axes_for(const Body *body, const Motion *motion, Vec position, Vec velocity,
                     Vec axis[3]) {
    if (body->pointing == POINT_LVLH) lvlh_axes(position, velocity, axis);
    else axes_of(motion->attitude, axis);
}

void body_axes(const Body *body, Vec axis[3]) {
    axes_for(body, &body->motion, body_position(body), body_velocity(body), axis);
}

/* (I - Js G G') dw/dt = torque - w x (I w + Js G W) - G u, for wheel axes G and motor torques u. */
static Vec angular_acceleration(const Body *body, const Motion *motion, const Instant *now,
                                Vec torque) {
    Vec momentum = add(into_axes(body->inertia, motion->rate), wheel_momentum(body, motion));
    for (int i = 0; i < body->wheel_count; i++)
        torque = add_scaled(torque, body->wheel_axis[i], -now->wheel_torque[i]);
    return into_axes(body->inverse_inertia, sub(torque, cross(motion->rate, momentum)));
}

static void slope(const World *world, const Body *body, const Instant *now, const Motion *motion,
                  Motion *out) {
    const Place *place = now->place;
    const Push *push = now->push;
    const double gm = world->forces.gm;
    Vec position = add(place->position, motion->offset);
    Vec velocity = add(place->velocity, motion->drift);
    Vec axis[3] = {{0, 0, 0}, {0, 0, 0}, {0, 0, 0}}, thrust = push->force;
    const int pushes_in_body = push->valve_thrust > 0 || body->has_applied;
    if (body->shaped || pushes_in_body || body->pointing == POINT_DYNAMIC)
        axes_for(body, motion, position, velocity, axis);

    const Pose pose = {position, velocity, motion->offset, axis, now->panel_cosine, now->panel_sine};
    const SurfaceForce outer = surface_force(body, place, &pose);
    const Vec surface = outer.whole;
    out->drag_decay = 0;
    if (place->density.value > 0) {
        double inverse_radius = 1 / norm(position);
        double inverse_axis = 2 * inverse_radius - dot(velocity, velocity) / gm;
        out->drag_decay =
            2 * dot(velocity, outer.air) * now->inverse_mass / (gm * inverse_axis * inverse_axis);
    }
    if (pushes_in_body) thrust = add(thrust, out_of_axes(axis, push->force_body));
    out->delta_v = norm(thrust) * now->inverse_mass;
    if (body->has_applied) {
        Vec outside = out_of_axes(axis, body->applied[OUTSIDE_FORCE_BODY]);
        thrust = add(thrust, add(outside, body->applied[OUTSIDE_FORCE]));
    }
    out->offset = motion->drift;
    Vec gradient = sub(main_gravity(&world->forces, body->arc.pole, position), place->gravity);
    out->drift = add_scaled(gradient, add(surface, thrust), now->inverse_mass);

    out->sensed = (Vec){0, 0, 0};
    if (body->senses_force) {
        if (body->pointing != POINT_DYNAMIC) axes_for(body, motion, position, velocity, axis);
        out->sensed = scale(into_axes(axis, add(surface, thrust)), now->inverse_mass);
    }

    out->rate = (Vec){0, 0, 0};
    if (body->pointing == POINT_DYNAMIC) {
        Vec torque = add(push->torque_body, surface_torque(body, &pose, &outer));
        torque = add(torque, cross(body->whole_dipole, into_axes(axis, now->magnetic_field)));
        if (body->has_applied) torque = add(torque, body->applied[OUTSIDE_TORQUE]);
        if (world->forces.gradient_torque) {
            Vec up = into_axes(axis, position);
            double square = dot(up, up);
            torque = add_scaled(torque, cross(up, into_axes(body->inertia, up)),
                                3 * gm / (square * square * sqrt(square)));
        }
        out->rate = angular_acceleration(body, motion, now, torque);
    }
    out->attitude = multiply(motion->attitude, (Quat){scale(motion->rate, 0.5), 0});
    for (int i = 0; i < MAX_WHEELS; i++)
        out->wheel[i] = i < body->wheel_count ? now->wheel_torque[i] / body->wheel_inertia -
                                                    dot(body->wheel_axis[i], out->rate)
                                              : 0;
}

static void move(const Motion *from, const Motion *by, double k, Motion *out) {
    out->offset = add_scaled(from->offset, by->offset, k);
    out->drift = add_scaled(from->drift, by->drift, k);
    out->attitude.v = add_scaled(from->attitude.v, by->attitude.v, k);
    out->attitude.w = from->attitude.w + by->attitude.w * k;
    out->rate = add_scaled(from->rate, by->rate, k);
    for (int i = 0; i < MAX_WHEELS; i++) out->wheel[i] = from->wheel[i] + by->wheel[i] * k;
    out->sensed = add_scaled(from->sensed, by->sensed, k);
    out->delta_v = from->delta_v + by->delta_v * k;
    out->drag_decay = from->drag_decay + by->drag_decay * k;
}

static Instant instant(const World *world, Body *body, const Place *place, double later,
                       const double *torque) {
    Instant now = {place, &body->push, 1 / (body_mass(body) - body->push.flow * later),
                   body->panel_cosine, body->panel_sine, torque, {0, 0, 0}};
    if (body->ramping) {
        body->push_on_ramp = mean_push(body, later, later);
        now.push = &body->push_on_ramp;
        now.inverse_mass = 1 / (body_mass(body) - (body->push.flow + now.push->flow) * later / 2);
    }
    if (dot(body->whole_dipole, body->whole_dipole) > 0)
        now.magnetic_field = field_on_path(world, body, later, place->position);
    if (body->panel_angle != body->panel_target) {
        double angle = panel_angle_after(body, later);
        now.panel_cosine = cos(angle), now.panel_sine = sin(angle);
    }
    return now;
}

static double longest_step(const World *world, const Body *body) {
    const Place *place = &body->place;
    const Method *method = &world->method;
    double r = norm(place->position), rate = norm(place->velocity) / r;
    double climb = fabs(dot(place->position, place->velocity)) / r;
    double step = method->step_angle / most(rate, 1e-4);
    if (world->air.model && r < AIR_RADIUS) {
        double lift = rate * rate * r - (climb * climb + world->forces.gm / r) / r;
        step = least(step, 4 * method->step_angle / (air_crossing_rate(r, climb, lift) + 1e-9));
        /* The area has a corner where a face is edge-on, which matters in dense air. */
        if (body->shaped && place->density.value > 1e-11) step /= 4;
    }
    if (world->forces.solar_pressure) {
        /* No step jumps into the penumbra. */
        double sweep = limb_sweep(&world->forces, place);
        step = least(step, most(place->shadow_margin, method->step_angle / 30) / sweep);
    }
    return step;
}

/* The body may turn only so far in a step, counting nutation and what the torques will add. */
static double longest_turn(const World *world, const Body *body, const Motion *change) {
    double angle = world->method.turn_angle, rate = norm(body->motion.rate);
    if (body->pointing == POINT_DYNAMIC) {
        const Vec *inverse = body->inverse_inertia;
        double stored = norm(wheel_momentum(body, &body->motion));
        rate += stored * most(inverse[0].x, most(inverse[1].y, inverse[2].z));
    }
    return angle / (rate + 3 * sqrt(angle * norm(change->rate)) + 1e-9);
}

WIDE static void step(const World *world, Body *body, int64_t until_ns) {
    double torque[MAX_WHEELS];
    double longest = least(actuators_steady_for(body, torque), longest_step(world, body));
    Motion *motion = &body->motion, first, second, third, fourth, trial;
    Instant now = instant(world, body, &body->place, 0, torque);
    slope(world, body, &now, motion, &first);
    const int lossy = body->drive.has_losses;
    WheelStep wheels;
    if (lossy) longest = least(longest, losses_begin(body, &wheels, world->method.turn_angle, &first));
    /* The error of a step grows with how far the deviation gets in it. */
    double reach = world->method.max_deviation;
    if (norm(first.drift) * longest * longest > reach) longest = sqrt(reach / norm(first.drift));
    int imposed = body->pointing == POINT_IMPOSED;
    if (body->pointing == POINT_DYNAMIC)
        longest = least(longest, most(longest_turn(world, body, &first), 1e-4));
    else if (imposed && (body->shaped || body->push.valve_thrust > 0 || body->has_applied))
        longest = least(longest, most(4 * longest_turn(world, body, &first), 1e-4));
    if (longest < seconds(until_ns - body->t_ns)) {
        int64_t end_ns = body->t_ns + (int64_t)(longest * 1e9) + 1;
        if (end_ns < until_ns) until_ns = end_ns;
    }

    double h = seconds(until_ns - body->t_ns), since = seconds(until_ns - body->arc.start_ns);
    if (lossy) losses_span(body, &wheels, h);
    Place middle, end;
    arc_place(world, &body->arc, since - h / 2, &middle);
    arc_place(world, &body->arc, since, &end);
    now = instant(world, body, &middle, h / 2, torque);
    move(motion, &first, h / 2, &trial);
    slope(world, body, &now, &trial, &second);
    if (lossy) losses_add(body, &wheels, wheels.middle_share, &trial, &second);
    move(motion, &second, h / 2, &trial);
    slope(world, body, &now, &trial, &third);
    if (lossy) losses_add(body, &wheels, wheels.middle_share, &trial, &third);
    now = instant(world, body, &end, h, torque);
    move(motion, &third, h, &trial);
    slope(world, body, &now, &trial, &fourth);
    if (lossy) losses_add(body, &wheels, wheels.end_share, &trial, &fourth);

    Quat attitude = motion->attitude;
    move(&first, &fourth, 1, &first);
    move(&second, &third, 1, &second);
    move(&first, &second, 2, &first);
    move(motion, &first, h / 6, motion);
    if (imposed) motion->attitude = turned(attitude, scale(motion->rate, h));
    motion->attitude = normalise(motion->attitude);
    body->place = end;
    body->t_ns = until_ns;
    if (lossy) losses_end(body, &wheels, h, torque);
    if (body->power) power_run(world, body, &(PowerStep){h, attitude, &first, torque});
    actuators_run(body, h);
}

static int has_reentered(const Body *body) {
    Vec position = body_position(body);
    const double clear = WGS84_RADIUS + REENTRY_HEIGHT;
    return dot(position, position) < clear * clear &&
           geodetic_height(position, body->arc.pole) < REENTRY_HEIGHT;
}

/* Flies to `until_ns` or to the end of the arc, which it brings forward if it strays too far. */
void body_fly(const World *world, Body *body, int64_t until_ns) {
    Arc *arc = &body->arc;
    const double limit = world->method.max_deviation;
    while (body->t_ns < until_ns && body->t_ns < arc->end_ns) {
        int64_t stop_ns = until_ns < arc->end_ns ? until_ns : arc->end_ns;
        if (body->queue_first < body->queue_end && body->queue[body->queue_first].t_ns < stop_ns)
            stop_ns = body->queue[body->queue_first].t_ns;
        if (body->tank_design && tank_step_end(body) < stop_ns) stop_ns = body->tank.end_ns;
        step(world, body, stop_ns);
        actuators_catch_up(body);
        if (has_reentered(body)) {
            body->landed = 1;
            body->events |= EVENT_REENTRY;
            return;
        }
        if (dot(body->motion.offset, body->motion.offset) > limit * limit) {
            arc->end_ns = body->t_ns;
            arc->longest = 4 * seconds(arc->end_ns - arc->start_ns);
        } else if (body->t_ns == arc->end_ns) {
            arc->longest = least(2 * arc->longest, 1e6);
        }
    }
}
