/* A body's state, as the numbers of Python's `BodyState`, in its order. */
#include <string.h>

#include "internal.h"

static double *put(double *out, const double *values, int count) {
    memcpy(out, values, (size_t)count * sizeof *values);
    return out + count;
}

/* Ideal pointing in LVLH needs no integration, so its attitude is found only when it is asked. */
static void follow_lvlh(Motion *motion, const Vec axis[3], Vec position, Vec velocity) {
    Quat q = attitude_of(axis), before = motion->attitude;
    double sign = dot(q.v, before.v) + q.w * before.w < 0 ? -1 : 1;
    motion->attitude = (Quat){scale(q.v, sign), q.w * sign};
    motion->rate = (Vec){0, 0, norm(cross(position, velocity)) / dot(position, position)};
}

void body_report(World *world, int index) {
    Body *body = &world->bodies[index];
    Motion *motion = &body->motion;
    Vec r = body_position(body), v = body_velocity(body), axis[3];
    double area = body->area;
    if (body->shaped || body->pointing == POINT_LVLH) body_axes(body, axis);
    if (body->pointing == POINT_LVLH) follow_lvlh(motion, axis, r, v);
    if (body->shaped) {
        Vec wind = into_axes(axis, unit(air_velocity(&body->arc, r, v)));
        area = projected_area(body, wind, body->panel_cosine, body->panel_sine);
    }
    Quat q = motion->attitude;
    Vec w = motion->rate;
    const double row[13] = {r.x, r.y, r.z, v.x, v.y, v.z, q.v.x, q.v.y, q.v.z, q.w, w.x, w.y, w.z};
    memcpy(world->motions + 13 * index, row, sizeof row);

    double *out = put(body->report, row, 6);
    out = put(out, (double[]){body_mass(body), body->propellant, area}, 3);
    out = put(out, row + 6, 7);
    out = put(out, motion->wheel, body->wheel_count);
    out = put(out, (double[]){body->panel_angle, motion->delta_v, body->impulse, motion->drag_decay}, 4);

    double sum = 0;
    for (const double *value = body->report; value < out; value++) sum += *value;
    if (!isfinite(sum) && !body->landed) body->landed = 1, body->events |= EVENT_NOT_FINITE;
}
