/* The board's agenda: what is switched when, and the log of it. */
#include "ff_outputs.h"

#include <string.h>

/* Jobs other than an index into the queue. */
enum { JOB_VALVE = 0xFE, JOB_WATCHDOG = 0xFF };

/* The log keeps room for switching off: each valve, the latch, the wheels and the reason. */
static bool log_has_room(const ff_board *board) {
    return board->logged + board->port->valves + 3 < FF_LOG_LENGTH;
}

static ff_event *log_event(ff_board *board, uint8_t what, uint32_t seq, uint32_t time_us,
                           int32_t value) {
    if (board->logged == FF_LOG_LENGTH || board->session == 0) return NULL;
    ff_event *event = ff_log_entry(board, board->logged++);
    *event = (ff_event){.seq = seq, .time_us = time_us, .values = {value}, .what = what};
    return event;
}

void ff_log_outcome(ff_board *board, uint32_t seq, uint8_t outcome) {
    if (log_has_room(board)) log_event(board, FF_OUTCOME, seq, ff_now_us(board), outcome);
}

static ff_valve_set read_valves(const ff_port *port) {
    ff_valve_set open = port->read_valves(port->context);
#if FF_MAX_VALVES > 8
    if (port->valves > 8) open |= (ff_valve_set)((unsigned)port->read_upper_valves(port->context) << 8);
#endif
    return open;
}

/* Log the valve's state if it differs from the last one logged, and say whether it did. */
static bool sense(ff_board *board, uint8_t valve, uint32_t seq, uint32_t time_us) {
    ff_valve_set bit = (ff_valve_set)(1u << valve), open = read_valves(board->port);
    if (!((open ^ board->reported) & bit)) return false;
    if (log_event(board, open & bit ? FF_VALVE_OPENED : FF_VALVE_CLOSED, seq, time_us, valve + 1))
        board->reported ^= bit;
    return true;
}

/* Logging comes later, so that no valve waits for another's entry. */
static void release_valves(ff_board *board, ff_valve_set which, uint32_t now_us) {
    const ff_port *port = board->port;
    ff_valve_set rest = which;
    for (uint8_t i = 0; rest; i++, rest >>= 1) {
        if (!(rest & 1)) continue;
        port->set_valve(port->context, i, false);
        board->until_us[i] = now_us + board->min_off_us;
    }
    board->driven &= (ff_valve_set)~which;
    board->resting |= which;
    board->unlogged |= which;
    board->planned = false;
}

static void log_one_release(ff_board *board) {
    uint8_t valve = 0;
    while (!(board->unlogged >> valve & 1)) valve++;
    board->unlogged &= (ff_valve_set)(board->unlogged - 1);
    sense(board, valve, 0, board->until_us[valve] - board->min_off_us);
}

static void close_valves(ff_board *board, ff_valve_set which, uint32_t now_us) {
    release_valves(board, which, now_us);
    while (board->unlogged) log_one_release(board);
}

static void remove_order(ff_board *board, uint8_t index) {
    board->queue[index] = board->queue[--board->queued];
    board->planned = false;
}

static void raise_floor(ff_board *board, uint8_t kind, uint32_t seq) {
    uint32_t *lowest = &board->floor_seq[kind - FF_PULSE];
    if (ff_after(seq, *lowest) > 0) *lowest = seq;
}

static void cancel_orders(ff_board *board, uint8_t kind, uint32_t before_seq) {
    raise_floor(board, kind, before_seq);
    for (uint8_t i = board->queued; i-- > 0;) {
        if (board->queue[i].kind != kind || ff_after(board->queue[i].seq, before_seq) >= 0) continue;
        ff_log_outcome(board, board->queue[i].seq, FF_CANCELLED);
        remove_order(board, i);
    }
}

static void drive_wheels(ff_board *board, const int32_t *torques, uint32_t seq) {
    const ff_port *port = board->port;
    int32_t top = board->wheel_full_scale;
    ff_event *event = log_event(board, FF_WHEELS_SET, seq, ff_now_us(board), 0);
    board->wheels_driven = false;
    for (uint8_t i = 0; i < port->wheels; i++) {
        int32_t torque = torques[i] > top ? top : torques[i] < -top ? -top : torques[i];
        port->set_wheel(port->context, i, torque, top);
        board->wheels_driven |= torque != 0;
        if (event) event->values[i] = torque;
    }
}

static void drive_latch(ff_board *board, bool open, uint32_t seq) {
    board->port->set_latch(board->port->context, open);
    board->latch_open = open;
    log_event(board, FF_LATCH_SET, seq, ff_now_us(board), open);
}

void ff_switch_off(ff_board *board, uint32_t seq) {
    const int32_t stopped[FF_MAX_WHEELS] = {0};
    close_valves(board, board->driven, ff_now_us(board));
    if (board->latch_open) drive_latch(board, false, 0);
    if (board->wheels_driven) drive_wheels(board, stopped, 0);
    for (uint8_t kind = FF_PULSE; kind <= FF_WHEELS; kind++) cancel_orders(board, kind, seq);
}

static void begin_pulse(ff_board *board, const ff_order *order) {
    uint8_t valve = order->valve;
    ff_valve_set bit = (ff_valve_set)(1u << valve);
    uint32_t now_us = ff_now_us(board);
    board->port->set_valve(board->port->context, valve, true);
    board->driven |= bit;
    board->until_us[valve] = now_us + (uint32_t)order->values[0];
    board->pulse_seq[valve] = order->seq;
    if (!sense(board, valve, order->seq, now_us))
        ff_log_outcome(board, order->seq, board->reported & bit ? FF_STUCK_OPEN : FF_STUCK_SHUT);
}

static void close_older_pulses(ff_board *board, uint32_t seq) {
    ff_valve_set older = 0, bit = 1;
    for (uint8_t i = 0; i < board->port->valves; i++, bit <<= 1)
        if (ff_after(board->pulse_seq[i], seq) < 0) older |= board->driven & bit;
    close_valves(board, older, ff_now_us(board));
    ff_log_outcome(board, seq, board->reported & ~board->driven ? FF_STUCK_OPEN : FF_CONFIRMED);
    cancel_orders(board, FF_PULSE, seq);
}

static void carry_out(ff_board *board, uint8_t index, uint32_t now_us) {
    const ff_order *order = &board->queue[index];
    uint32_t seq = order->seq;
    if (ff_after(now_us, order->expiry_us) > 0) {
        ff_log_outcome(board, seq, FF_EXPIRED);
    } else if (ff_after(seq, board->floor_seq[order->kind - FF_PULSE]) < 0) {
        ff_log_outcome(board, seq, order->kind <= FF_CLOSE ? FF_CANCELLED : FF_SUPERSEDED);
    } else if (order->kind == FF_PULSE) {
        begin_pulse(board, order);
    } else if (order->kind == FF_CLOSE) {
        remove_order(board, index);
        close_older_pulses(board, seq);
        return;
    } else {
        /* A retry that arrives after its successor must not undo it. */
        raise_floor(board, order->kind, seq);
        if (order->kind == FF_WHEELS) drive_wheels(board, order->values, seq);
        if (order->kind == FF_LATCH) drive_latch(board, order->values[0] != 0, seq);
        if (order->kind == FF_PANEL) {
            board->port->set_panel(board->port->context, order->values[0]);
            log_event(board, FF_PANEL_SET, seq, now_us, order->values[0]);
        }
    }
    remove_order(board, index);
}

static bool shuts_off_gas(const ff_order *order) {
    return order->kind == FF_CLOSE || (order->kind == FF_LATCH && order->values[0] == 0);
}

static bool goes_first(const ff_order *a, const ff_order *b) {
    if ((a->kind == FF_CLOSE) != (b->kind == FF_CLOSE)) return a->kind == FF_CLOSE;
    return ff_after(a->seq, b->seq) < 0;
}

static void offer(ff_board *board, uint8_t job, uint32_t due_us) {
    if (board->has_job) {
        int32_t later = ff_after(due_us, board->job_us);
        if (later > 0) return;
        if (later == 0 && (job >= JOB_VALVE || board->job >= JOB_VALVE ||
                           !goes_first(&board->queue[job], &board->queue[board->job])))
            return;
    }
    board->has_job = true;
    board->job = job;
    board->job_us = due_us;
}

static void plan(ff_board *board) {
    ff_valve_set busy = board->driven | board->resting, rest = busy;
    bool room = log_has_room(board);
    board->planned = true;
    board->has_job = false;
    for (uint8_t i = 0; rest; i++, rest >>= 1)
        if (rest & 1) offer(board, JOB_VALVE, board->until_us[i]);
    if (board->driven || board->queued || board->latch_open || board->wheels_driven)
        offer(board, JOB_WATCHDOG, board->heard_us + board->watchdog_us);
    for (uint8_t i = 0; i < board->queued; i++) {
        const ff_order *order = &board->queue[i];
        /* What could not be logged, or needs a valve in use, waits until it can go or expires. */
        bool held = (!room && !shuts_off_gas(order)) ||
                    (order->kind == FF_PULSE && (busy >> order->valve & 1));
        offer(board, i, held ? order->expiry_us + 1 : order->start_us);
    }
}

/* The driven valves whose pulses end by this time. */
static ff_valve_set ending_by(const ff_board *board, uint32_t time_us) {
    ff_valve_set which = 0, rest = board->driven, bit = 1;
    for (uint8_t i = 0; rest; i++, rest >>= 1, bit <<= 1)
        if ((rest & 1) && ff_after(time_us, board->until_us[i]) >= 0) which |= bit;
    return which;
}

static void end_rests(ff_board *board, uint32_t now_us) {
    ff_valve_set rest = board->resting, bit = 1;
    for (uint8_t i = 0; rest; i++, rest >>= 1, bit <<= 1) {
        if (!(rest & 1) || ff_after(now_us, board->until_us[i]) < 0) continue;
        board->resting &= (ff_valve_set)~bit;
        board->planned = false;
    }
}

/* A valve that moved by itself, or whose sensor lags its coil. */
static void sense_all(ff_board *board, uint32_t now_us) {
    if (read_valves(board->port) == board->reported) return;
    for (uint8_t i = 0; i < board->port->valves && log_has_room(board); i++)
        if (sense(board, i, 0, now_us)) board->planned = false;
}

void ff_board_run(ff_board *board) {
    uint32_t guard_us = board->port->guard_us;
    for (;;) {
        uint32_t now_us = ff_now_us(board);
        /* Each step below is short, and none is begun when the end of a pulse is this close. */
        if (ending_by(board, now_us + guard_us / 4)) {
            ff_valve_set ending;
            while (!(ending = ending_by(board, now_us))) now_us = ff_now_us(board);
            release_valves(board, ending, now_us);
            continue;
        }
        if (board->unlogged) {
            log_one_release(board);
            continue;
        }
        end_rests(board, now_us);
        if (!board->planned) {
            plan(board);
            continue;
        }
        if (!board->has_job || ff_after(now_us, board->job_us) < 0) {
            sense_all(board, now_us);
            return;
        }
        if (board->job == JOB_WATCHDOG) {
            log_event(board, FF_WATCHDOG, 0, now_us, 0);
            ff_switch_off(board, board->newest_seq + 1);
        } else if (board->job != JOB_VALVE) {
            bool is_slow = board->queue[board->job].kind != FF_PULSE;
            if (is_slow && ending_by(board, now_us + guard_us)) return;
            carry_out(board, board->job, now_us);
        }
        board->planned = false;
    }
}

uint32_t ff_board_wait_us(ff_board *board) {
    if (!board->planned) plan(board);
    if (!board->has_job) return FF_NEVER;
    int32_t wait_us = ff_after(board->job_us, ff_now_us(board));
    return wait_us > 0 ? (uint32_t)wait_us : 0;
}

bool ff_board_has_time(ff_board *board) {
    uint32_t soon_us = ff_now_us(board) + board->port->guard_us;
    if (!board->planned || ending_by(board, soon_us)) return false;
    bool pulse_is_next = board->has_job && board->job < JOB_VALVE &&
                         board->queue[board->job].kind == FF_PULSE;
    return !pulse_is_next || ff_after(soon_us, board->job_us) < 0;
}

void ff_board_init(ff_board *board, const ff_port *port) {
    memset(board, 0, sizeof *board);
    board->port = port;
    for (uint8_t i = 0; i < port->valves; i++) port->set_valve(port->context, i, false);
    for (uint8_t i = 0; i < port->wheels; i++) port->set_wheel(port->context, i, 0, 1);
    if (port->set_latch) port->set_latch(port->context, false);
}
