/* Wheels with friction, a lag or a speed loop.
 *
 * Through one step each wheel either slides one way, or is locked: held at rest by its bearing, or
 * at the top speed by its motor. A locked wheel turns with the body, and a step ends where a wheel
 * locks or breaks free, so friction never changes sign within a step and nothing chatters.
 *
 * `slope` leaves these wheels' torques out, and `losses_add` adds them to its result. */
#include "internal.h"

/* A step ends this long after a wheel stops or saturates, so that it surely has. */
#define PAST_EVENT 1e-7
/* The step of a wheel that has just come free, and that the others' recoil is dragging back. */
#define UNDECIDED_STEP 0.01

static double settled_torque(const Body *body, int wheel) {
    return body->wheel_demand[wheel] * body->wheel_scale[wheel];
}

/* `share` is how much is left of the gap between the motor and its demand at the step's start. */
static double lagged_torque(const Body *body, const WheelStep *step, int wheel, double share) {
    return settled_torque(body, wheel) + share * step->gap[wheel];
}

static double sliding_friction(const Body *body, double direction, double speed) {
    return direction * body->drive.coulomb + body->drive.viscous * speed;
}

void losses_add(const Body *body, const WheelStep *step, double share, const Motion *motion,
                Motion *change) {
    double net[MAX_WHEELS] = {0};
    Vec reaction = {0, 0, 0};
    for (int i = 0; i < body->wheel_count; i++) {
        if (step->locked[i]) continue;
        net[i] = lagged_torque(body, step, i, share) -
                 sliding_friction(body, step->direction[i], motion->wheel[i]);
        reaction = add_scaled(reaction, body->wheel_axis[i], -net[i]);
    }
    if (body->pointing == POINT_DYNAMIC) {
        change->rate = add(change->rate, into_axes(body->inverse_inertia, reaction));
        if (step->any_locked) change->rate = into_axes(step->slowing, change->rate);
    }
    for (int i = 0; i < body->wheel_count; i++) {
        double own = net[i] / body->wheel_inertia - dot(body->wheel_axis[i], change->rate);
        change->wheel[i] = step->locked[i] ? 0 : own;
    }
}

/* Each locked wheel adds its spin inertia to the body's, by Sherman and Morrison's formula. */
static void weigh_locked(const Body *body, WheelStep *step) {
    Vec *rows = step->slowing;
    rows[0] = (Vec){1, 0, 0}, rows[1] = (Vec){0, 1, 0}, rows[2] = (Vec){0, 0, 1};
    step->any_locked = 0;
    for (int i = 0; i < body->wheel_count; i++) {
        if (!step->locked[i]) continue;
        Vec axis = body->wheel_axis[i], along = out_of_axes(rows, axis);
        Vec yield = into_axes(rows, into_axes(body->inverse_inertia, axis));
        yield = scale(yield, -body->wheel_inertia / (1 + body->wheel_inertia * dot(axis, yield)));
        rows[0] = add_scaled(rows[0], along, yield.x);
        rows[1] = add_scaled(rows[1], along, yield.y);
        rows[2] = add_scaled(rows[2], along, yield.z);
        step->any_locked = 1;
    }
}

/* What a locked wheel's motor gives, beyond turning the wheel with the body. */
static double load_on(const Body *body, const WheelStep *step, int wheel, double share,
                      const Motion *change) {
    return lagged_torque(body, step, wheel, share) -
           body->wheel_inertia * dot(body->wheel_axis[wheel], change->rate);
}

/* The nearest load at which the wheel stays locked. */
static double bearable(const Body *body, int wheel, double load) {
    double speed = body->motion.wheel[wheel];
    /* A torque of exactly the static friction is held, and not left to rounding. */
    if (speed == 0) return clamp(load, body->drive.breakaway * (1 + 1e-8));
    double friction = sliding_friction(body, sign_of(speed), speed);
    return speed > 0 ? most(load, friction) : least(load, friction);
}

/* Locks every wheel that might be, then frees the overloaded, worst first: each moves the rest. */
static void choose_locked(const Body *body, WheelStep *step, const Motion *bare, Motion *change) {
    for (int i = 0; i < body->wheel_count; i++) {
        double speed = body->motion.wheel[i];
        step->direction[i] = sign_of(speed);
        step->locked[i] = speed == 0 ? body->drive.breakaway > 0
                                     : fabs(speed) >= body->max_wheel_speed * AT_TOP_SPEED;
    }
    for (;;) {
        weigh_locked(body, step);
        change->rate = bare->rate;
        losses_add(body, step, 1, &body->motion, change);
        int worst = -1;
        double overload = 0;
        for (int i = 0; i < body->wheel_count; i++) {
            if (!step->locked[i]) continue;
            double load = load_on(body, step, i, 1, change), over = load - bearable(body, i, load);
            if (fabs(over) > fabs(overload)) worst = i, overload = over;
        }
        if (worst < 0) return;
        step->locked[worst] = 0;
        if (step->direction[worst] == 0) step->direction[worst] = sign_of(overload);
    }
}

/* A time in which `room` does not run out, if its rate goes from `first` to `last` with the lag.
 * It is a little short of that, so that what it leaves out can be allowed for in the next step. */
static double lasts_for(double room, double first, double last, double lag) {
    if (first >= 0 && last >= 0) return HUGE_VAL;
    if (room <= 0 && first <= 0) return UNDECIDED_STEP;
    room = most(room, 0);
    double time = room / -least(first, last);
    if (last < first) {
        double bend = (first - last) / lag, root = sqrt(first * first + 2 * bend * room);
        time = most(time, first > 0 ? (first + root) / bend : 2 * room / (root - first));
    }
    return time > 1e-3 ? 0.98 * time : time + PAST_EVENT;
}

static double slides_for(const Body *body, const WheelStep *step, int wheel, double first,
                         double last) {
    const double lag = body->drive.lag, speed = body->motion.wheel[wheel];
    double time = least(lasts_for(body->max_wheel_speed - speed, -first, -last, lag),
                        lasts_for(body->max_wheel_speed + speed, first, last, lag));
    if (body->drive.breakaway == 0) return time;
    double way = step->direction[wheel];
    return least(time, lasts_for(way * speed, way * first, way * last, lag));
}

static double locked_for(const Body *body, int wheel, double first_load, double last_load) {
    double limit = bearable(body, wheel, last_load);
    /* The margins keep a load that creeps up to the limit from stalling there by rounding. */
    if (fabs(last_load - limit) <= 1e-9 * fabs(limit)) return HUGE_VAL;
    return body->drive.lag * (log((first_load - last_load) / (limit - last_load)) + 1e-6);
}

/* Completes `change`, the slope at the start, and says how long the step may be. */
double losses_begin(const Body *body, WheelStep *step, double turn_angle, Motion *change) {
    const WheelDrive *drive = &body->drive;
    for (int i = 0; i < body->wheel_count; i++) {
        double gap = drive->lag > 0 ? body->motors.torque[i] - body->wheel_demand[i] : 0;
        step->gap[i] = gap * body->wheel_scale[i];
    }
    Motion settled = *change;
    choose_locked(body, step, &settled, change);
    losses_add(body, step, 0, &body->motion, &settled);

    /* The caller limits the turn by the torques at the start, which a lag understates. */
    double longest = most(sqrt(turn_angle / (norm(settled.rate) + 1e-18)) / 3, 1e-4);
    if (drive->viscous > 0) longest = least(longest, 0.02 * body->wheel_inertia / drive->viscous);
    if (body->motors.holds_speed)
        longest = least(longest, seconds(body->motors.next_sample_ns - body->t_ns) - 0.5e-9);
    for (int i = 0; i < body->wheel_count; i++) {
        double time = step->locked[i]
            ? locked_for(body, i, load_on(body, step, i, 1, change), load_on(body, step, i, 0, &settled))
            : slides_for(body, step, i, change->wheel[i], settled.wheel[i]);
        longest = least(longest, time);
    }
    return longest;
}

/* The shares at the middle and end with which Runge-Kutta gives the exponential's own impulse and
 * angle. So a short lag needs no short steps. */
void losses_span(const Body *body, WheelStep *step, double duration) {
    step->mean_share = step->middle_share = step->end_share = 0;
    if (body->drive.lag == 0) return;
    double lags = duration / body->drive.lag, mean = step->mean_share = mean_decay(lags);
    step->middle_share = 3 * (1 - mean) / lags - 0.5;
    step->end_share = 6 * mean - 1 - 4 * step->middle_share;
}

/* The bearing stops the wheel, and gives its momentum to the body and the other locked wheels. */
static void stop_wheel(Body *body, WheelStep *step, int wheel) {
    Motion *motion = &body->motion;
    Vec momentum = scale(body->wheel_axis[wheel], body->wheel_inertia * motion->wheel[wheel]);
    motion->wheel[wheel] = 0, step->locked[wheel] = 1;
    if (body->pointing != POINT_DYNAMIC) return;
    weigh_locked(body, step);
    Vec faster = into_axes(step->slowing, into_axes(body->inverse_inertia, momentum));
    motion->rate = add(motion->rate, faster);
    for (int i = 0; i < body->wheel_count; i++)
        if (!step->locked[i]) motion->wheel[i] -= dot(body->wheel_axis[i], faster);
}

/* Call it with the body at the step's end. It gives each motor's mean torque over the step. */
void losses_end(Body *body, WheelStep *step, double duration, double torque[MAX_WHEELS]) {
    const double lag = body->drive.lag, left = lag > 0 ? 1 - step->mean_share * duration / lag : 0;
    for (int i = 0; i < body->wheel_count; i++) {
        double speed = body->motion.wheel[i], demand = body->wheel_demand[i];
        torque[i] = step->locked[i] && speed != 0 ? sliding_friction(body, sign_of(speed), speed)
                                                  : lagged_torque(body, step, i, step->mean_share);
        body->motors.torque[i] = demand + (body->motors.torque[i] - demand) * left;
        /* It has just passed zero. The next step decides whether it stays there. */
        if (body->drive.breakaway > 0 && speed * step->direction[i] < 0) stop_wheel(body, step, i);
    }
    if (body->motors.holds_speed && body->t_ns >= body->motors.next_sample_ns)
        wheels_follow_speeds(body);
}
