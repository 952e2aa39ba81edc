/* Advances the fleet arc by arc. */
#include "internal.h"

void world_start(World *world) {
    Sky sky;
    sky_at(world, 0, 0, &sky);
    for (int i = 0; i < world->count; i++) {
        Body *body = &world->bodies[i];
        body->arc = (Arc){.pole = sky.axis[2], .longest = 1e6, .first_sample = -1};
        if (body->tank_design) tank_start(world, body);
        body->panel_cosine = cos(body->panel_angle), body->panel_sine = sin(body->panel_angle);
        body_refresh_push(body);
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
            actuators_catch_up(body);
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
        body_report(world, i);
        events |= world->bodies[i].events;
    }
    return events ? ADVANCE_HAS_EVENTS : ADVANCE_DONE;
}
