/* What the air and sunlight do to the box and the panel. */
#include "internal.h"

double projected_area(const Body *body, Vec direction_body, double cosine, double sine) {
    Vec d = direction_body;
    return body->area + dot(body->faces, (Vec){fabs(d.x), fabs(d.y), fabs(d.z)}) +
           body->panel_area * fabs(d.x * cosine + d.y * sine);
}

static double area_toward(const Body *body, const Pose *pose, Vec direction) {
    if (!body->shaped) return body->area;
    return projected_area(body, into_axes(pose->axis, direction), pose->cosine, pose->sine);
}

SurfaceForce surface_force(const Body *body, const Place *place, const Pose *pose) {
    SurfaceForce out = {{0, 0, 0}, {0, 0, 0}};
    if (place->density.value > 0) {
        Vec wind = air_velocity(&body->arc, pose->position, pose->velocity);
        double speed = norm(wind), area = area_toward(body, pose, scale(wind, 1 / speed));
        double above_arc = dot(pose->offset, pose->position) * (1 / norm(pose->position));
        double density = place->density.value * most(0, 1 - above_arc * place->density.thinning);
        out.whole = out.air = scale(wind, -0.5 * density * body->drag_coefficient * area * speed);
    }
    if (place->pressure > 0) {
        double push = -place->pressure * body->reflectivity;
        out.whole = add_scaled(out.whole, place->to_sun, push * area_toward(body, pose, place->to_sun));
    }
    return out;
}

Vec surface_torque(const Body *body, const Pose *pose, const SurfaceForce *force) {
    return cross(body->pressure_centre, into_axes(pose->axis, force->whole));
}
