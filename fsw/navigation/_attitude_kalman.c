/* The two steps of `attitude_filter.py`, the costliest sums of a 1 Hz loop; see the `.pyi` file. */
#include "../maths/_binding.h"

/* The rate between two gyro samples is unknown to about this share of their difference. */
#define UNSEEN_TURN 0.1

static PyObject *predict(Quat attitude, Vec last_rate, Vec rate, double span, Vec covariance, double gyro_variance) {
    double angle = covariance.x, mixed = covariance.y, bias = covariance.z;
    Vec change = add_scaled(rate, last_rate, -1.0);
    double rate_variance = gyro_variance + UNSEEN_TURN * UNSEEN_TURN * dot(change, change);
    attitude = spin(attitude, add_scaled(rate, last_rate, 1.0), span / 2);
    covariance = (Vec){angle + span * (span * (bias + rate_variance) - 2 * mixed), mixed - span * bias, bias};
    return of_parts((PyObject *[]){of_quat(attitude), of_vec(covariance)}, 2);
}

static PyObject *correct(Quat attitude, Vec gyro_bias, Vec miss, Vec covariance, double fix_variance) {
    double angle = covariance.x, mixed = covariance.y, bias = covariance.z;
    double spread = angle + fix_variance, kept = fix_variance / spread;
    attitude = normalise(spin(attitude, miss, angle / spread));
    gyro_bias = add_scaled(gyro_bias, miss, mixed / spread);
    covariance = (Vec){angle * kept, mixed * kept, bias - mixed * mixed / spread};
    return of_parts((PyObject *[]){of_quat(attitude), of_vec(gyro_bias), of_vec(covariance)}, 3);
}

#define FUNCTIONS(F) \
    F(predict, 6, predict(quat(a[0]), vec(a[1]), vec(a[2]), number(a[3]), vec(a[4]), number(a[5]))) \
    F(correct, 5, correct(quat(a[0]), vec(a[1]), vec(a[2]), vec(a[3]), number(a[4])))

DEFINE_MODULE(_attitude_kalman, FUNCTIONS)
