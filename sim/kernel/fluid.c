/* A propellant in equilibrium in a vessel, from the fits that fsw/maths/fluids.py describes. */
#include "internal.h"

enum { LOG_VAPOUR, LIQUID, LIQUID_ENERGY, IDEAL_ENERGY, VIRIAL, DEPARTURE = VIRIAL + 3 };

static double fit_slope(const Fluid *fluid, int column, double x) {
    double slope = 0;
    for (int i = 0; i < FLUID_TERMS - 1; i++)
        slope = slope * x + (FLUID_TERMS - 1 - i) * fluid->fit[i][column];
    return slope;
}

/* Beyond the fits, the saturation pressure follows Clausius and Clapeyron, the liquid's density and
 * the energies go on along their tangents, and the departures from the ideal gas stay as they were.
 */
Phases fluid_at(const Fluid *fluid, double temperature) {
    double half = (fluid->warmest - fluid->coldest) / 2;
    double edge = least(most(temperature, fluid->coldest), fluid->warmest);
    double x = (edge - fluid->coldest) / half - 1, at[FLUID_COLUMNS] = {0};
    for (int i = 0; i < FLUID_TERMS; i++)
        for (int k = 0; k < FLUID_COLUMNS; k++) at[k] = at[k] * x + fluid->fit[i][k];
    if (edge != temperature) {
        double beyond = (temperature - edge) / half;
        if (fluid->condenses) {
            double z = 1, z_slope = 0;
            for (int k = VIRIAL; k < DEPARTURE; k++) z += at[k], z_slope += fit_slope(fluid, k, x);
            double log_pressure_slope = fit_slope(fluid, LOG_VAPOUR, x) + half / edge + z_slope / z;
            double ratio = edge / temperature;
            at[LOG_VAPOUR] += log_pressure_slope * beyond * ratio + log(ratio);
        }
        for (int k = LIQUID; k <= IDEAL_ENERGY; k++) at[k] += fit_slope(fluid, k, x) * beyond;
    }
    return (Phases){fluid->gas_constant * temperature,
                    exp(at[LOG_VAPOUR]),
                    at[LIQUID],
                    at[LIQUID_ENERGY],
                    at[IDEAL_ENERGY],
                    {at[VIRIAL], at[VIRIAL + 1], at[VIRIAL + 2]},
                    {at[DEPARTURE], at[DEPARTURE + 1]}};
}

Contents fluid_in(const Phases *phases, double mass, double volume) {
    double density = mass / volume, s = least(1, density / phases->vapour), liquid = 0;
    if (s == 1 && density >= phases->liquid) liquid = mass;
    else if (s == 1)
        liquid = (mass - phases->vapour * volume) / (1 - phases->vapour / phases->liquid);
    const double *b = phases->virial, *e = phases->departure;
    double flow_work = phases->ideal_work * (1 + s * (b[0] + s * (b[1] + s * b[2])));
    double gas_energy = phases->ideal_energy + s * (e[0] + s * e[1]);
    return (Contents){s * phases->vapour * flow_work, liquid,
                      liquid * phases->liquid_energy + (mass - liquid) * gas_energy,
                      gas_energy + flow_work};
}
