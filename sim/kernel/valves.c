/* What the valves' nozzles do, and with the other engines, the whole push.
 *
 * A valve with ramps opens and shuts at a steady rate, from wherever it is. Steps end where a ramp
 * does, so within a step the push is linear in time. */
#include "internal.h"

/* The step is otherwise chosen from the force at its start, which at the foot of a ramp is none. */
#define LONGEST_RAMP_STEP 0.02

/* How open a valve is, from 0 to 1, as the mean between two times. They count from `t_ns`. */
static double opening(const Valve *valve, const Ramp *ramp, int64_t t_ns, double from, double to) {
    int open = valve->level > 0;
    double span = open ? ramp->rise : ramp->tail_off, end = seconds(ramp->end_ns - t_ns);
    if (span == 0 || end <= from) return open;
    double early = least(end - from, span), late = least(most(end - to, 0), span);
    double to_go = (early + late) / (2 * span);
    if (to > from) {
        double unmoved = most(0, least(end - span, to) - from);
        to_go = (unmoved + to_go * (early - late)) / (to - from);
    }
    return open ? 1 - to_go : to_go;
}

static double nozzle_thrust(const Body *body, int i, double from, double to) {
    const Valve *valve = &body->valves[i];
    double shut = most(valve->thrust * valve->leak, body->standing_leak[i]);
    double open = most(valve->thrust * valve->scale, shut);
    if (!body->has_ramps) return valve->level > 0 ? open : shut;
    return shut + (open - shut) * opening(valve, &body->ramps[i], body->t_ns, from, to);
}

static void add_nozzles(const Body *body, double from, double to, Push *push) {
    const Supply *supply = &body->supply;
    for (int i = 0; i < body->valve_count; i++) {
        const Valve *valve = &body->valves[i];
        double rated = nozzle_thrust(body, i, from, to), thrust = rated * supply->thrust;
        push->force_body = add_scaled(push->force_body, valve->direction, thrust);
        push->torque_body = add_scaled(push->torque_body, valve->arm, thrust);
        push->valve_thrust += thrust;
        push->flow += rated * supply->flow / body->valve_exhaust_speed;
    }
    push->valve_flow = push->flow;
    push->torque_body = sub(push->torque_body, cross(supply->centre_of_mass, push->force_body));
}

/* The mean between two times, which count from now, as the devices are now set. */
APART Push mean_push(const Body *body, double from, double to) {
    Push push = {.flow = 0};
    if (body->propellant <= 0) return push;
    if (body->latch_open) add_nozzles(body, from, to, &push);
    push.force = body->thruster_force;
    if (body->thruster_demand > 0) push.flow += body->thruster_demand / body->thruster_exhaust_speed;
    if (body->has_applied) {
        push.force_body = add(push.force_body, body->applied[JET_FORCE_BODY]);
        push.force = add(push.force, body->applied[JET_FORCE]);
        push.torque_body = add(push.torque_body, body->applied[JET_TORQUE]);
        push.flow += body->applied[JET_FLOW].x;
    }
    return push;
}

void body_refresh_push(Body *body) {
    body->push = mean_push(body, 0, 0);
    body->ramping = 0;
    for (int i = 0; body->has_ramps && i < body->valve_count; i++)
        body->ramping |= body->ramps[i].end_ns > body->t_ns;
}

/* Flow starts (+1) or stops (-1) at `t_ns`, which may be past. */
void valve_switch(Body *body, int index, int change, int64_t t_ns) {
    Valve *valve = &body->valves[index];
    Ramp *ramp = &body->ramps[index];
    int open = valve->level + change > 0;
    if (body->has_ramps && open != (valve->level > 0)) {
        double from = opening(valve, ramp, t_ns, 0, 0);
        ramp->end_ns = t_ns + llround(1e9 * (open ? (1 - from) * ramp->rise : from * ramp->tail_off));
    }
    valve->level += change;
}

/* While ramping: how long before a ramp ends, or the tank is empty. */
double ramps_steady_for(const Body *body) {
    double steady = LONGEST_RAMP_STEP;
    for (int i = 0; i < body->valve_count; i++) {
        int64_t left_ns = body->ramps[i].end_ns - body->t_ns;
        /* A step runs on to the next whole nanosecond. */
        if (left_ns > 0) steady = least(steady, seconds(left_ns) - 0.5e-9);
    }
    double flow = body->push.flow, mean = mean_push(body, 0, steady).flow, left = body->propellant;
    if (mean * steady <= left) return steady;
    double growth = 2 * (mean - flow) / steady;
    return 2 * left / (flow + sqrt(most(0, flow * flow + 2 * growth * left)));
}
