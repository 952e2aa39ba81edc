/* Advances the fleet arc by arc, and reports its state. */
#include <string.h>

#include "internal.h"

static void report(const Body *body, double *out) {
    const Motion *motion = &body->motion;
    Vec r = body_position(body), v = body_velocity(body), axis[3], rate = motion->rate;
    Quat q = motion->attitude;
    double area = body->area;
    if (body->shaped || body->pointing == POINT_LVLH) body_axes(body, axis);
    if (body->pointing == POINT_LVLH) {
        q = attitude_of(axis);
        rate = (Vec){0, 0, norm(cross(r, v)) / dot(r, r)};
    }
    if (body->shaped) {
        Vec wind = into_axes(axis, unit(air_velocity(&body->arc, r, v)));
        area = projected_area(body, wind, body->panel_cosine, body->panel_sine);
    }
    const double values[REPORT_SIZE] = {
        r.x, r.y, r.z, v.x, v.y, v.z, body_mass(body), body->propellant, area,
        q.v.x, q.v.y, q.v.z, q.w, rate.x, rate.y, rate.z,
        body->panel_angle, motion->delta_v, body->impulse, motion->drag_decay,
        motion->wheel[0], motion->wheel[1], motion->wheel[2], motion->wheel[3]};
    memcpy(out, values, sizeof values);
}

void world_start(World *world) {
    Sky sky;
    sky_at(world, 0, 0, &sky);
    for (int i = 0; i < world->count; i++) {
        Body *body = &world->bodies[i];
        body->arc = (Arc){.pole = sky.axis[2], .longest = 1e6, .first_sample = -1};
        body->panel_cosine = cos(body->panel_angle), body->panel_sine = sin(body->panel_angle);
        report(body, world->reports + i * REPORT_SIZE);
    }
}

static void accept_densities(World *world) {
    for (int i = 0; i < world->count; i++) {
        Body *body = &world->bodies[i];
        if (body->arc.first_sample < 0) continue;
        air_accept(&world->air, &body->arc);
        arc_place(world, &body->arc, 0, &body->place);
    }
    world->air.sample_count = 0;
}

int world_advance(World *world, int64_t t_ns) {
    if (world->air.sample_count) accept_densities(world);
    /* Each round flies every body to the end of its arc and plans the next, so that neighbours
     * share one sky and one batch of densities. */
    for (int planned = 1; planned;) {
        planned = 0;
        for (int i = 0; i < world->count; i++) {
            Body *body = &world->bodies[i];
            if (body->landed) continue;
            if (body->queue_first < body->queue_end) actuators_catch_up(body);
            body_fly(world, body, t_ns);
            if (body->landed || body->t_ns >= t_ns) continue;
            arc_plan(world, body);
            if (world->air.model != AIR_SAMPLED) arc_place(world, &body->arc, 0, &body->place);
            planned = 1;
        }
        if (world->air.sample_count) return ADVANCE_NEEDS_DENSITY;
    }
    int events = 0;
    for (int i = 0; i < world->count; i++) {
        Body *body = &world->bodies[i];
        double *out = world->reports + i * REPORT_SIZE;
        report(body, out);
        /* Late reports look back along this rate. */
        if (body->pointing == POINT_LVLH) body->motion.rate = (Vec){0, 0, out[15]};
        events |= body->events;
    }
    return events ? ADVANCE_HAS_EVENTS : ADVANCE_DONE;
}
