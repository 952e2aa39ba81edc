/* Reaction wheels: their commands, the speed loop, and the ideal motor. */
#include "internal.h"

Vec wheel_momentum(const Body *body, const Motion *motion) {
    Vec sum = {0, 0, 0};
    for (int i = 0; i < body->wheel_count; i++)
        sum = add_scaled(sum, body->wheel_axis[i], motion->wheel[i]);
    return scale(sum, body->wheel_inertia);
}

/* A motor gives no torque that would take its wheel past the speed limit. */
static double limited_demand(const Body *body, int wheel) {
    double torque = body->wheel_demand[wheel] * body->wheel_scale[wheel];
    double speed = torque > 0 ? body->motion.wheel[wheel] : -body->motion.wheel[wheel];
    return speed >= body->max_wheel_speed * AT_TOP_SPEED ? 0 : torque;
}

/* The motors' torques, and how long before a wheel saturates. */
double wheels_steady_for(const Body *body, double torque[MAX_WHEELS]) {
    double steady = HUGE_VAL;
    for (int i = 0; i < body->wheel_count; i++) {
        torque[i] = body->drive.has_losses ? 0 : limited_demand(body, i);
        if (torque[i] == 0) continue;
        double room = copysign(body->max_wheel_speed, torque[i]) - body->motion.wheel[i];
        /* The body's recoil adds to the relative speed, so close in on the limit by stages. */
        steady = least(steady, 0.9 * room * body->wheel_inertia / torque[i]);
    }
    return steady;
}

/* The mean torque on a wheel of a demand made `late` ago, for making a late report good. */
double wheel_torque_since(const Body *body, int wheel, double late) {
    const WheelDrive *drive = &body->drive;
    double torque = limited_demand(body, wheel);
    if (!drive->has_losses) return torque;
    if (drive->lag > 0) torque *= 1 - mean_decay(late / drive->lag);
    if (body->motion.wheel[wheel] != 0) return torque;
    return fabs(torque) > drive->breakaway ? torque - copysign(drive->coulomb, torque) : 0;
}

void wheels_set_torques(Body *body, const double torque[MAX_WHEELS], double late) {
    const double lag = body->drive.lag, done = lag > 0 ? -expm1(-late / lag) : 0;
    body->motors.holds_speed = 0;
    for (int i = 0; i < body->wheel_count; i++) {
        double demand = clamp(torque[i], body->max_wheel_torque);
        body->motors.torque[i] += (demand - body->wheel_demand[i]) * done;
        body->wheel_demand[i] = demand;
    }
}

/* One sample of the speed loop. It adds the friction at the target, as an integrator would. */
void wheels_follow_speeds(Body *body) {
    const WheelDrive *drive = &body->drive;
    for (int i = 0; i < body->wheel_count; i++) {
        double target = body->motors.target[i];
        double friction = sign_of(target) * drive->coulomb + drive->viscous * target;
        double demand = drive->loop_gain * (target - body->motion.wheel[i]) + friction;
        body->wheel_demand[i] = clamp(demand, body->max_wheel_torque);
    }
    body->motors.next_sample_ns = body->t_ns + drive->loop_period_ns;
}

void wheels_set_speeds(Body *body, const double speed[MAX_WHEELS]) {
    if (!body->drive.loop_period_ns) return;
    body->motors.holds_speed = 1;
    for (int i = 0; i < body->wheel_count; i++)
        body->motors.target[i] = clamp(speed[i], body->max_wheel_speed);
    wheels_follow_speeds(body);
}
