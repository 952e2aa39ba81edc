/* The wandering factor on the air's density: a function of a key and the time, and nothing else.
 *
 * Its logarithm is a first-order Gauss-Markov process on knots, joined by straight lines. A knot is
 * a fading sum of the shocks before it, and a shock is a hash of its number, so there is no state
 * to save. */
#include "internal.h"

enum { KNOTS_PER_CORRELATION = 8, SHOCKS_REMEMBERED = 64 };

/* Number `index` of the SplitMix64 sequence that starts at `key`, scaled into (0, 1]. */
static double hashed_uniform(uint64_t key, int64_t index) {
    uint64_t z = key + (uint64_t)index * UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return (double)(((z ^ z >> 31) >> 11) + 1) * 0x1p-53;
}

static double hashed_normal(uint64_t key, int64_t index) {
    return sqrt(-2 * log(hashed_uniform(key, 2 * index))) *
           cos(2 * PI * hashed_uniform(key, 2 * index + 1));
}

static double wander_knot(uint64_t key, int64_t index, double fading) {
    double sum = 0;
    for (int age = SHOCKS_REMEMBERED; age >= 0; age--)
        sum = sum * fading + hashed_normal(key, index - age);
    return sum * sqrt(1 - fading * fading);
}

double density_factor(Wander *wander, double t) {
    const double fading = exp(-1.0 / KNOTS_PER_CORRELATION);
    double at = t * KNOTS_PER_CORRELATION / wander->correlation;
    int64_t index = (int64_t)at;
    if (index != wander->knot_index) {
        wander->knot_index = index;
        for (int i = 0; i < 2; i++) wander->knot[i] = wander_knot(wander->key, index + i, fading);
    }
    /* Between its knots a line has less variance than they have, which is made up. */
    double part = at - (double)index, variance = 1 - 2 * part * (1 - part) * (1 - fading);
    double line = wander->knot[0] + part * (wander->knot[1] - wander->knot[0]);
    return exp(wander->sigma * line / sqrt(variance));
}
