/* `propagate` of `maths/gravity.py` for one orbit without thrust, to the last bit. */
#include "../maths/_binding.h"

#define GM 3.986004418e14
#define OBLATENESS (1.5 * 1.08262668e-3 * (6378137.0 * 6378137.0))
#define MAX_STEP 15.0
#define MOST_STEPS 1e9

static Vec gravity(Vec position, Vec pole) {
    double square = dot(position, position), height = dot(position, pole);
    if (square == 0) fail(PyExc_ZeroDivisionError, "the position is the centre of the Earth");
    double central = GM / (square * pow(square, 0.5)), oblate = central * OBLATENESS / square;
    double inward = central + oblate * (1 - 5 * height * height / square);
    return add_scaled(scale(position, -inward), pole, -2 * oblate * height);
}

static PyObject *coast(Vec position, Vec velocity, double duration, Vec pole) {
    double count = ceil(fabs(duration) / MAX_STEP), h = duration / count;
    if (!(count < MOST_STEPS)) fail(PyExc_ValueError, "the time is too long");
    for (int i = 0; !PyErr_Occurred() && i < count; i++) {
        Vec a = gravity(position, pole);
        Vec b = gravity(add_scaled(add_scaled(position, velocity, h / 2), a, h * h / 8), pole);
        position = add_scaled(position, velocity, h);
        Vec c = gravity(add_scaled(position, b, h * h / 2), pole);
        position = add_scaled(position, add_scaled(a, b, 2), h * h / 6);
        velocity = add_scaled(velocity, add_scaled(add_scaled(a, b, 4), c, 1), h / 6);
    }
    return of_parts((PyObject *[]){of_vec(position), of_vec(velocity)}, 2);
}

#define FUNCTIONS(F) F(coast, 4, coast(vec(a[0]), vec(a[1]), number(a[2]), vec(a[3])))

DEFINE_MODULE(_coasting, FUNCTIONS)
