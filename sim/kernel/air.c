/* Air density: closed forms and tables here, and samples along an arc for Python's NRLMSISE-00. */
#include "internal.h"

/* The outward normal of the ellipsoid under a point, by one round of Bowring's iteration. */
static void geodetic_latitude(double across, double up, double *cosine, double *sine) {
    const double polar = 1 - WGS84_FLATTENING, bulge = WGS84_RADIUS * (1 - polar * polar);
    double c = polar * across, square = c * c + up * up, k = bulge / (square * sqrt(square));
    double x = across - k * c * c * c, z = up + k / polar * up * up * up;
    double inverse = 1 / sqrt(x * x + z * z);
    *cosine = x * inverse, *sine = z * inverse;
}

double geodetic_height(Vec position, Vec pole) {
    double up = dot(position, pole), across = norm(cross(position, pole)), cosine, sine;
    geodetic_latitude(across, up, &cosine, &sine);
    double squash = WGS84_FLATTENING * (2 - WGS84_FLATTENING) * sine * sine;
    return across * cosine + up * sine - WGS84_RADIUS * sqrt(1 - squash);
}

static double between_rows(const double *logs, int row, double part) {
    return exp(logs[row] + part * (logs[row + 1] - logs[row]));
}

Density air_density(const World *world, Vec position, Vec pole, Vec sun) {
    const Air *air = &world->air;
    if (air->model == AIR_EXPONENTIAL) {
        double above = norm(position) - world->forces.radius - air->base_height;
        double thinning = air->inverse_scale_height;
        return (Density){least(air->density * exp(least(-above * thinning, 100)), 2), thinning};
    }
    double at = most(0, (geodetic_height(position, pole) - air->base_height) / air->row_height);
    if (!(at <= air->rows - 1 + 1e-6)) return (Density){0, 0};
    int row = (int)least(at, air->rows - 2);
    double night = between_rows(air->log_night, row, at - row);
    double thinning = (air->log_night[row] - air->log_night[row + 1]) / air->row_height;
    if (!air->log_day) return (Density){night, thinning};

    /* The Harris-Priester bulge lies 30 degrees east of the Sun. */
    Vec polar = scale(pole, dot(sun, pole));
    Vec apex = add_scaled(add_scaled(polar, sub(sun, polar), sqrt(0.75)), cross(pole, sun), 0.5);
    double half = most(0, 0.5 + 0.5 * dot(apex, position) / (norm(apex) * norm(position)));
    double day = between_rows(air->log_day, row, at - row);
    return (Density){night + (day - night) * pow(half, air->bulge_exponent / 2), thinning};
}

double air_density_at(const World *world, int64_t t_ns, Vec position) {
    if (world->air.model == AIR_NONE) return 0;
    Sky sky;
    sky_at(world, t_ns, 0, &sky);
    return air_density(world, position, sky.axis[2], sky.sun).value;
}

/* The first five rows of a sample, for a position in the ITRF. */
static void model_inputs(int64_t clock_ns, double later, Vec r, float inputs[5]) {
    double cosine, sine;
    geodetic_latitude(sqrt(r.x * r.x + r.y * r.y), r.z, &cosine, &sine);
    inputs[0] = (float)(clock_ns / DAY_NS);
    inputs[1] = (float)floor(seconds(clock_ns % DAY_NS) + later);
    inputs[2] = (float)(atan2(r.y, r.x) * (180 / PI));
    inputs[3] = (float)(atan2(sine, cosine) * (180 / PI));
    inputs[4] = (float)(most(0, geodetic_height(r, (Vec){0, 0, 1})) / 1e3);
}

void air_sample_at(const World *world, int64_t t_ns, Vec position, float inputs[5]) {
    Sky sky;
    sky_at(world, t_ns, 0, &sky);
    model_inputs(world->air.time_of_day_ns + t_ns, 0, into_axes(sky.axis, position), inputs);
}

/* The arc lies within one day, as the model's inputs jump at midnight. */
void air_request(World *world, Body *body) {
    Air *air = &world->air;
    Arc *arc = &body->arc;
    int64_t clock_ns = air->time_of_day_ns + arc->start_ns, day = clock_ns / DAY_NS;
    if (air->days_known && day >= air->days_known) {
        air->days_known = 0;
        body->events |= EVENT_WEATHER_ENDED;
    }
    arc->first_sample = air->sample_count;
    for (int i = 0; i < air->nodes; i++) {
        double since_start = air->node[i] * arc->length, values[8];
        arc_evaluate(arc, since_start, values);
        Vec r = into_axes(world->shared_air_sky[i].axis, (Vec){values[0], values[1], values[2]});
        float inputs[5];
        model_inputs(clock_ns, since_start, r, inputs);
        for (int row = 0; row < 5; row++)
            air->samples[row * air->sample_size + air->sample_count] = inputs[row];
        air->sample_count++;
    }
}

void air_accept(const Air *air, Arc *arc) {
    const float *density = air->samples + 5 * air->sample_size + arc->first_sample;
    for (int i = 0; i < air->nodes; i++) {
        double logarithm = log(least(most(density[i], 1e-30), 2));
        for (int k = 0; k < air->nodes; k++) arc->series[k][6] += air->to_series[k][i] * logarithm;
    }
    arc->first_sample = -1;
}
