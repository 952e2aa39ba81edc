/* Free fall over the next minutes, by Gauss-Legendre collocation.
 *
 * Fixed-point iteration on the point mass and J2 does most of the work. The whole model is
 * evaluated twice at each node, to find what those two leave out. */
#include "internal.h"

#define LONGEST_ARC_NS (LONGEST_ARC_S * INT64_C(1000000000))
#define SHORTEST_ARC_NS (LONGEST_ARC_NS >> 13)

/* Whether the nodes would resolve both the orbit and the shortest harmonic that reaches it. */
static int resolves(const World *world, Vec position, Vec velocity, double length) {
    const Forces *forces = &world->forces;
    double gm = forces->gm, r = norm(position), momentum = norm(cross(position, velocity));
    double latus = momentum * momentum / gm, energy = dot(velocity, velocity) / gm - 2 / r;
    double perigee = latus / (1 + sqrt(most(0, 1 + latus * energy)));
    double climb = dot(position, velocity) / r;
    double sink = most(0, gm / (r * r) * (1 - latus / r));
    double lowest = most(perigee, r + least(0, climb * length - sink * length * length / 2));
    if (lowest < forces->radius + REENTRY_HEIGHT / 2) return length < 1;

    if (world->air.model == AIR_SAMPLED && lowest < AIR_RADIUS) {
        double lift = gm / (lowest * lowest) * (latus / lowest - 1);
        /* The series is of the density's logarithm, which a steady climb bends only a little. */
        double crossed = air_crossing_rate(lowest, climb / 4, lift) * length;
        if (crossed > 3 * world->method.arc_angle) return 0;
    }

    double rate = sqrt((gm * (2 / lowest + energy)) / (lowest * lowest));
    rate = most(rate, sqrt(gm / (lowest * lowest * lowest)));
    double degree = least(forces->degree, 12 / log(lowest / forces->radius));
    return rate * length <= world->method.arc_angle &&
           degree * most(rate, EARTH_RATE) * length <= world->method.arc_phase;
}

/* Arcs end on multiples of their nominal length, so neighbours share nodes and their errors. */
static int64_t choose_end_ns(const World *world, const Body *body, Vec position, Vec velocity) {
    int64_t length_ns = LONGEST_ARC_NS;
    while (length_ns > SHORTEST_ARC_NS &&
           (seconds(length_ns) > body->arc.longest ||
            !resolves(world, position, velocity, seconds(length_ns))))
        length_ns /= 2;
    int64_t end_ns = (body->t_ns / length_ns + 1) * length_ns;
    int64_t midnight_ns = body->t_ns + DAY_NS - (world->air.time_of_day_ns + body->t_ns) % DAY_NS;
    return world->air.model == AIR_SAMPLED && midnight_ns < end_ns ? midnight_ns : end_ns;
}

static void share_sky(World *world, const Arc *arc) {
    if (world->shared_start_ns == arc->start_ns && world->shared_end_ns == arc->end_ns) return;
    world->shared_start_ns = arc->start_ns, world->shared_end_ns = arc->end_ns;
    for (int i = 0; i < NODES; i++) {
        sky_at(world, arc->start_ns, world->method.node[i] * arc->length, &world->shared_sky[i]);
        if (world->forces.tides)
            tide_raised(&world->forces, &world->shared_sky[i], &world->shared_tide[i]);
    }
    for (int i = 0; i < world->air.nodes; i++)
        sky_at(world, arc->start_ns, world->air.node[i] * arc->length, &world->shared_air_sky[i]);
}

static void integrate_twice(const Method *method, const double *coasting, const double *pull,
                            double square, double *out) {
    double sum[NODES] = {0};
    for (int from = 0; from < NODES; from++) {
        /* Fully unrolled, GCC vectorises the outer loop instead, at a third of the speed. */
#pragma GCC unroll 4
        for (int to = 0; to < NODES; to++) sum[to] += method->to_nodes[from][to] * pull[from];
    }
    for (int i = 0; i < NODES; i++) out[i] = coasting[i] + square * sum[i];
}

/* Iterates until no node moves by more than `tolerance`. */
static void settle(const World *world, const Arc *arc, const Lanes *coasting, const Lanes *rest,
                   double tolerance, Lanes *restrict position, Lanes *restrict pull) {
    const Forces forces = world->forces;
    const Vec pole = arc->pole;
    double square = arc->length * arc->length;
    for (int round = 0; round < 30; round++) {
        Vec last = lane(position, NODES - 1); /* which moves most */
        for (int i = 0; i < NODES; i++)
            set_lane(pull, i, add(main_gravity(&forces, pole, lane(position, i)), lane(rest, i)));
        integrate_twice(&world->method, coasting->x, pull->x, square, position->x);
        integrate_twice(&world->method, coasting->y, pull->y, square, position->y);
        integrate_twice(&world->method, coasting->z, pull->z, square, position->z);
        if (norm(sub(lane(position, NODES - 1), last)) <= tolerance) return;
    }
}

static void fit_series(const Method *method, Arc *arc, Vec position, Vec velocity,
                       const Lanes *pull) {
    double sum[3][2 * TERMS] = {{0}};
    for (int i = 0; i < NODES; i++) {
        for (int k = 0; k < 2 * TERMS; k++) {
            double weight = method->to_series[i][k];
            sum[0][k] += weight * pull->x[i];
            sum[1][k] += weight * pull->y[i];
            sum[2][k] += weight * pull->z[i];
        }
    }
    for (int k = 0; k < TERMS; k++) {
        Vec r = scale((Vec){sum[0][k], sum[1][k], sum[2][k]}, arc->length * arc->length);
        Vec v = scale((Vec){sum[0][TERMS + k], sum[1][TERMS + k], sum[2][TERMS + k]}, arc->length);
        if (k <= 1) r = add_scaled(r, velocity, arc->length / 2);
        if (k == 0) r = add(r, position), v = add(v, velocity);
        double *term = arc->series[k];
        term[0] = r.x, term[1] = r.y, term[2] = r.z, term[3] = v.x, term[4] = v.y, term[5] = v.z;
        term[6] = term[7] = 0;
    }
}

WIDE static void solve(const World *world, Arc *arc, Vec start, Vec start_velocity) {
    const Method *method = &world->method;
    Lanes coasting, position, velocity = {{0}, {0}, {0}}, pull, rest = {{0}, {0}, {0}};
    double r = norm(start), stiffness = world->forces.gm / (r * r * r);
    for (int i = 0; i < NODES; i++) {
        double t = method->node[i] * arc->length, k = stiffness * t * t;
        set_lane(&coasting, i, add_scaled(start, start_velocity, t));
        /* The first guess is exact to sixth order on a circular orbit. */
        set_lane(&position, i,
                 add_scaled(scale(start, 1 - k / 2 * (1 - k / 12 * (1 - k / 30))), start_velocity,
                            t * (1 - k / 6 * (1 - k / 20 * (1 - k / 42)))));
    }
    static const double tolerance[2] = {30, 1e-2};
    for (int pass = 0; pass < 2; pass++) {
        settle(world, arc, &coasting, &rest, tolerance[pass], &position, &pull);
        if (world->forces.relativity && pass == 0) {
            fit_series(method, arc, start, start_velocity, &pull);
            for (int i = 0; i < NODES; i++) {
                double values[8];
                arc_evaluate(arc, method->node[i] * arc->length, values);
                set_lane(&velocity, i, (Vec){values[3], values[4], values[5]});
            }
        }
        whole_gravity(world, &position, &velocity, &rest);
        for (int i = 0; i < NODES; i++) {
            Vec main_part = main_gravity(&world->forces, arc->pole, lane(&position, i));
            set_lane(&rest, i, sub(lane(&rest, i), main_part));
        }
    }
    settle(world, arc, &coasting, &rest, 1e-7, &position, &pull);
    fit_series(method, arc, start, start_velocity, &pull);
}

/* Starts a new arc from the body's true state, which leaves it no deviation. */
void arc_plan(World *world, Body *body) {
    Arc *arc = &body->arc;
    Vec position = body_position(body), velocity = body_velocity(body);
    arc->start_ns = body->t_ns;
    arc->end_ns = choose_end_ns(world, body, position, velocity);
    arc->length = seconds(arc->end_ns - arc->start_ns);
    share_sky(world, arc);

    const Sky *first = &world->shared_sky[0], *last = &world->shared_sky[NODES - 1];
    double lead = world->method.node[0] * arc->length;
    arc->pole = world->shared_sky[NODES / 2].axis[2];
    arc->sun_velocity = scale(sub(last->sun, first->sun), 1 / (arc->length - 2 * lead));
    arc->sun = add_scaled(first->sun, arc->sun_velocity, -lead);

    solve(world, arc, position, velocity);
    body->place.position = position, body->place.velocity = velocity;
    body->motion.offset = body->motion.drift = (Vec){0, 0, 0};
    if (world->air.model == AIR_SAMPLED) air_request(world, body);
}

void arc_evaluate(const Arc *arc, double since_start, double values[8]) {
    double x = 2 * since_start / arc->length - 1, last[8] = {0}, before[8] = {0};
    for (int k = TERMS - 1; k > 0; k--) {
        for (int i = 0; i < 8; i++) {
            double next = (arc->series[k][i] - before[i]) + 2 * x * last[i];
            before[i] = last[i], last[i] = next;
        }
    }
    for (int i = 0; i < 8; i++) values[i] = (arc->series[0][i] - before[i]) + x * last[i];
}

void arc_place(const World *world, const Arc *arc, double since_start, Place *place) {
    double values[8];
    arc_evaluate(arc, since_start, values);
    place->position = (Vec){values[0], values[1], values[2]};
    place->velocity = (Vec){values[3], values[4], values[5]};
    place->gravity = main_gravity(&world->forces, arc->pole, place->position);

    Vec sun = add_scaled(arc->sun, arc->sun_velocity, since_start);
    place->density = (Density){0, 0};
    place->pressure = place->shadow_margin = 0;
    place->to_sun = (Vec){0, 0, 0};
    if (world->air.model == AIR_SAMPLED)
        place->density = (Density){exp(values[6]), 1 / scale_height(norm(place->position))};
    else if (world->air.model)
        place->density = air_density(world, place->position, arc->pole, sun);
    if (world->air.wander)
        place->density.value *=
            density_factor(world->air.wander, seconds(arc->start_ns) + since_start);
    if (world->forces.solar_pressure) sunlight_at(&world->forces, sun, place);
}
