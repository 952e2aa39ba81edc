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

double air_density(const World *world, Vec position, Vec pole, Vec sun) {
    const Air *air = &world->air;
    if (air->model == AIR_EXPONENTIAL) {
        double above = norm(position) - world->forces.radius - air->base_height;
        return air->density * exp(least(-above * air->inverse_scale_height, 100));
    }
    double at = most(0, (geodetic_height(position, pole) - air->base_height) / air->row_height);
    if (!(at <= air->rows - 1 + 1e-6)) return 0;
    int row = (int)least(at, air->rows - 2);
    double night = between_rows(air->log_night, row, at - row);
    if (!air->log_day) return night;

    /* The Harris-Priester bulge lies 30 degrees east of the Sun. */
    Vec polar = scale(pole, dot(sun, pole));
    Vec apex = add_scaled(add_scaled(polar, sub(sun, polar), sqrt(0.75)), cross(pole, sun), 0.5);
    double half = most(0, 0.5 + 0.5 * dot(apex, position) / (norm(apex) * norm(position)));
    double day = between_rows(air->log_day, row, at - row);
    return night + (day - night) * pow(half, air->bulge_exponent / 2);
}

void air_request(World *world, Arc *arc) {
    Air *air = &world->air;
    arc->first_sample = air->sample_count;
    for (int i = 0; i < air->nodes; i++) {
        double since_start = air->node[i] * arc->length, values[8], cosine, sine;
        arc_evaluate(arc, since_start, values);
        Vec r = into_axes(world->shared_air_sky[i].axis, (Vec){values[0], values[1], values[2]});
        geodetic_latitude(sqrt(r.x * r.x + r.y * r.y), r.z, &cosine, &sine);
        double *sample = air->samples + 5 * air->sample_count++;
        sample[0] = seconds(arc->start_ns) + since_start;
        sample[1] = atan2(r.y, r.x) * (180 / PI);
        sample[2] = atan2(sine, cosine) * (180 / PI);
        sample[3] = most(0, geodetic_height(r, (Vec){0, 0, 1})) / 1e3;
    }
}

void air_accept(const Air *air, Arc *arc) {
    for (int i = 0; i < air->nodes; i++) {
        double logarithm = log(most(air->samples[5 * (arc->first_sample + i) + 4], 1e-30));
        for (int k = 0; k < air->nodes; k++) arc->series[k][6] += air->to_series[k][i] * logarithm;
    }
    arc->first_sample = -1;
}
