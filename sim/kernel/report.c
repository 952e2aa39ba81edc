/* A body's state, as Python's `BodyState` in MessagePack: msgspec builds the object from that
 * several times faster than Python can from an array. */
#include <string.h>

#include "internal.h"

enum { PACKED_ARRAY = 0x90, PACKED_DOUBLE = 0xcb, STATE_FIELDS = 12 };

static unsigned char *pack_number(unsigned char *out, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    const unsigned char big_endian[8] = {bits >> 56, bits >> 48, bits >> 40, bits >> 32,
                                         bits >> 24, bits >> 16, bits >> 8,  bits};
    *out = PACKED_DOUBLE;
    memcpy(out + 1, big_endian, 8);
    return out + 9;
}

static unsigned char *pack_tuple(unsigned char *out, const double *values, int count) {
    *out++ = (unsigned char)(PACKED_ARRAY + count);
    for (int i = 0; i < count; i++) out = pack_number(out, values[i]);
    return out;
}

/* Ideal pointing in LVLH needs no integration, so its attitude is found only when it is asked. */
static void follow_lvlh(Motion *motion, const Vec axis[3], Vec position, Vec velocity) {
    Quat q = attitude_of(axis), before = motion->attitude;
    double sign = dot(q.v, before.v) + q.w * before.w < 0 ? -1 : 1;
    motion->attitude = (Quat){scale(q.v, sign), q.w * sign};
    motion->rate = (Vec){0, 0, norm(cross(position, velocity)) / dot(position, position)};
}

int body_report(World *world, int index) {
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

    unsigned char *start = world->reports + index * REPORT_BYTES, *out = start;
    *out++ = PACKED_ARRAY + STATE_FIELDS;
    out = pack_tuple(out, row, 3);
    out = pack_tuple(out, row + 3, 3);
    out = pack_number(out, body_mass(body));
    out = pack_number(out, body->propellant);
    out = pack_number(out, area);
    out = pack_tuple(out, row + 6, 4);
    out = pack_tuple(out, row + 10, 3);
    out = pack_tuple(out, motion->wheel, body->wheel_count);
    out = pack_number(out, body->panel_angle);
    out = pack_number(out, motion->delta_v);
    out = pack_number(out, body->impulse);
    out = pack_number(out, motion->drag_decay);
    return (int)(out - start);
}
