/* Solid Earth tides: step 1 of IERS Conventions (2010), section 6.2.1, for an anelastic Earth. */
#include "internal.h"

enum { SIZE = 6 };
typedef struct { double v[SIZE][SIZE], w[SIZE][SIZE]; } Solid;

/* Unnormalised (R/r)^(n+1) P_nm(sin latitude) times the cosine and sine of m longitude. */
static void solid_harmonics(double radius, Vec position, int degree, Solid *s) {
    double k = radius / dot(position, position), square = radius * k;
    Vec r = scale(position, k);
    s->v[0][0] = sqrt(square), s->w[0][0] = 0;
    for (int m = 0; m <= degree; m++) {
        if (m > 0) {
            s->v[m][m] = (2 * m - 1) * (r.x * s->v[m - 1][m - 1] - r.y * s->w[m - 1][m - 1]);
            s->w[m][m] = (2 * m - 1) * (r.x * s->w[m - 1][m - 1] + r.y * s->v[m - 1][m - 1]);
        }
        for (int n = m + 1; n <= degree; n++) {
            double rise = (2.0 * n - 1) / (n - m) * r.z, fall = (n + m - 1.0) / (n - m) * square;
            s->v[n][m] = rise * s->v[n - 1][m] - (n > m + 1 ? fall * s->v[n - 2][m] : 0);
            s->w[n][m] = rise * s->w[n - 1][m] - (n > m + 1 ? fall * s->w[n - 2][m] : 0);
        }
    }
}

/* Equations 6.6 and 6.7, with the Love numbers of table 6.3. */
void tide_raised(const Forces *forces, const Sky *sky, Tide *tide) {
    static const double love2[3] = {0.30190, 0.29830, 0.30102}, lag2[3] = {0, -0.00144, -0.00130};
    static const double love3[4] = {0.093, 0.093, 0.093, 0.094};
    static const double love4[3] = {-0.00089, -0.00080, -0.00057};
    /* The squares of the normalising factors, over 2n + 1. */
    static const double norm2[3] = {1, 1.0 / 3, 1.0 / 12}, norm4[3] = {1, 1.0 / 10, 1.0 / 180};
    static const double norm3[4] = {1, 1.0 / 6, 1.0 / 60, 1.0 / 360};
    *tide = (Tide){{{0}}, {{0}}};
    for (int body = 0; body < 2; body++) {
        Solid s;
        solid_harmonics(forces->radius, into_axes(sky->axis, body ? sky->moon : sky->sun), 3, &s);
        double mass = (body ? MOON_GM : SUN_GM) / forces->gm;
        for (int m = 0; m <= 2; m++) {
            double v = mass * s.v[2][m], w = mass * s.w[2][m];
            double fourth = love4[m] * sqrt(9.0 / 5 * norm2[m] * norm4[m]);
            tide->cosine[2][m] += norm2[m] * (love2[m] * v + lag2[m] * w);
            tide->sine[2][m] += norm2[m] * (love2[m] * w - lag2[m] * v);
            tide->cosine[4][m] += fourth * v;
            tide->sine[4][m] += fourth * w;
        }
        for (int m = 0; m <= 3; m++) {
            tide->cosine[3][m] += norm3[m] * love3[m] * mass * s.v[3][m];
            tide->sine[3][m] += norm3[m] * love3[m] * mass * s.w[3][m];
        }
    }
}

Vec tide_gravity(const Forces *forces, const Tide *tide, Vec position_itrf) {
    Solid solid;
    solid_harmonics(forces->radius, position_itrf, 5, &solid);
    Vec sum = {0, 0, 0};
    for (int n = 2; n <= 4; n++) {
        const double *v = solid.v[n + 1], *w = solid.w[n + 1];
        sum = add_scaled(sum, (Vec){v[1], w[1], (n + 1) * v[0]}, -tide->cosine[n][0]);
        for (int m = 1; m <= (n == 3 ? 3 : 2); m++) {
            double c = tide->cosine[n][m], s = tide->sine[n][m], k = (n - m + 2) * (n - m + 1);
            sum.x += (k * (c * v[m - 1] + s * w[m - 1]) - c * v[m + 1] - s * w[m + 1]) / 2;
            sum.y += (k * (s * v[m - 1] - c * w[m - 1]) - c * w[m + 1] + s * v[m + 1]) / 2;
            sum.z -= (n - m + 1) * (c * v[m] + s * w[m]);
        }
    }
    return scale(sum, forces->gm / (forces->radius * forces->radius));
}
