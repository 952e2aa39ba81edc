/* What the air and sunlight do to the box and the panel. docs/aerodynamics.md gives the laws. */
#include "internal.h"

#define ROOT_PI 1.7724538509055160273

static double panel_projection(const Body *body, Vec direction_body, double cosine, double sine) {
    return body->panel_area * fabs(direction_body.x * cosine + direction_body.y * sine);
}

double projected_area(const Body *body, Vec direction_body, double cosine, double sine) {
    Vec d = direction_body;
    return body->area + dot(body->faces, (Vec){fabs(d.x), fabs(d.y), fabs(d.z)}) +
           panel_projection(body, d, cosine, sine);
}

static double area_toward(const Body *body, const Pose *pose, Vec direction) {
    if (!body->shaped) return body->area;
    return projected_area(body, into_axes(pose->axis, direction), pose->cosine, pose->sine);
}

/* The panel's part of a force that is `per_area` times `vector` on each projected square metre. */
static Vec panel_share(const Body *body, const Pose *pose, Vec vector, double per_area) {
    Vec in_body = into_axes(pose->axis, vector);
    double area = panel_projection(body, unit(in_body), pose->cosine, pose->sine);
    return scale(in_body, per_area * area);
}

/* speed_ratio: to the air's most probable thermal speed. rebound: re-emitted over arriving speed. */
typedef struct { Vec direction; double speed_ratio, rebound; } Flow;

/* Sentman's force on two opposite faces, over the dynamic pressure, with its sign reversed. */
static Vec two_faces(const Flow *flow, Vec normal, double area) {
    double s = flow->speed_ratio, facing = dot(flow->direction, normal), x = s * facing;
    int one_sided = fabs(x) > 6; /* to the last digit, no molecule reaches the other face */
    double excess = one_sided ? copysign(1, x) : erf(x), grazing = one_sided ? 0 : exp(-x * x);
    double along = 2 * (grazing / (ROOT_PI * s) + facing * excess);
    double across = excess / (s * s) + ROOT_PI * flow->rebound * facing;
    return add_scaled(scale(flow->direction, area * along), normal, area * across);
}

static void add_sentman(const Body *body, const Pose *pose, Vec wind, double speed, double density,
                        SurfaceForce *out) {
    const Sentman *gas = &body->sentman;
    double warmth = 2 * gas->wall_speed * gas->wall_speed / (speed * speed);
    Flow flow = {into_axes(pose->axis, scale(wind, 1 / speed)), speed / gas->air_speed,
                 sqrt((1 + gas->accommodation * (warmth - 1)) / 2)};
    Vec box = scale(flow.direction, body->drag_coefficient * body->area), panel = {0, 0, 0};
    if (body->faces.x > 0) {
        box = add(box, two_faces(&flow, (Vec){1, 0, 0}, body->faces.x));
        box = add(box, two_faces(&flow, (Vec){0, 1, 0}, body->faces.y));
        box = add(box, two_faces(&flow, (Vec){0, 0, 1}, body->faces.z));
    }
    if (body->panel_area > 0)
        panel = two_faces(&flow, (Vec){pose->cosine, pose->sine, 0}, body->panel_area);
    double push = -0.5 * density * speed * speed;
    out->air = scale(out_of_axes(pose->axis, add(box, panel)), push);
    out->panel_body = scale(panel, push);
}

SurfaceForce surface_force(const Body *body, const Place *place, const Pose *pose) {
    SurfaceForce out = {{0, 0, 0}, {0, 0, 0}, {0, 0, 0}};
    if (place->density.value > 0) {
        Vec wind = air_velocity(&body->arc, pose->position, pose->velocity);
        double speed = norm(wind);
        double above_arc = dot(pose->offset, pose->position) * (1 / norm(pose->position));
        double density = place->density.value * most(0, 1 - above_arc * place->density.thinning);
        if (body->sentman.air_speed > 0) {
            add_sentman(body, pose, wind, speed, density, &out);
        } else {
            double push = -0.5 * density * body->drag_coefficient;
            out.air = scale(wind, push * area_toward(body, pose, scale(wind, 1 / speed)) * speed);
            if (body->panel_hinged) out.panel_body = panel_share(body, pose, wind, push * speed);
        }
        out.whole = out.air;
    }
    if (place->pressure > 0) {
        const Vec to_sun = place->to_sun;
        double push = -place->pressure * body->reflectivity;
        out.whole = add_scaled(out.whole, to_sun, push * area_toward(body, pose, to_sun));
        if (body->panel_hinged)
            out.panel_body = add(out.panel_body, panel_share(body, pose, to_sun, push));
    }
    return out;
}

/* The torques of a box's six faces about its centre cancel, so one point serves them all. */
Vec surface_torque(const Body *body, const Pose *pose, const SurfaceForce *force) {
    Vec torque = cross(body->pressure_centre, into_axes(pose->axis, force->whole));
    if (!body->panel_hinged) return torque;
    Vec c = body->panel_centre;
    Vec swung = {c.x * pose->cosine - c.y * pose->sine, c.x * pose->sine + c.y * pose->cosine, c.z};
    return add(torque, cross(add(body->panel_hinge, swung), force->panel_body));
}
