/* Shared by the two halves of the core: ff_outputs.c (time) and ff_session.c (packets). */
#ifndef FF_OUTPUTS_H
#define FF_OUTPUTS_H

#include "ff_board.h"

enum {
    FF_VALVE_OPENED = 1, FF_VALVE_CLOSED, FF_LATCH_SET, FF_PANEL_SET, FF_WHEELS_SET,
    FF_OUTCOME, FF_WATCHDOG
};

enum {
    FF_CONFIRMED, FF_EXPIRED, FF_CANCELLED, FF_SUPERSEDED, FF_TOO_SHORT, FF_TOO_LONG,
    FF_NO_DEVICE, FF_STUCK_OPEN, FF_STUCK_SHUT
};

/* a - b, for clocks and counters that wrap. */
static inline int32_t ff_after(uint32_t a, uint32_t b) { return (int32_t)(a - b); }

static inline uint32_t ff_now_us(const ff_board *board) {
    return board->port->now_us(board->port->context);
}

static inline ff_event *ff_log_entry(ff_board *board, uint8_t offset) {
    unsigned slot = (unsigned)board->first_slot + offset;
    return &board->log[slot < FF_LOG_LENGTH ? slot : slot - FF_LOG_LENGTH];
}

/* Log why an order did nothing, if there is room; else the host infers it from the silence. */
void ff_log_outcome(ff_board *board, uint32_t seq, uint8_t outcome);

/* Switch everything off, and cancel every order older than `seq`, here or still on its way. */
void ff_switch_off(ff_board *board, uint32_t seq);

#endif
