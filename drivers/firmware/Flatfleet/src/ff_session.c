/* The board's side of the conversation: greeting, duplicates, acknowledgements, events. */
#include <string.h>

#include "ff_outputs.h"

enum { ANSWER_TAKEN, ANSWER_BUSY, ANSWER_STALE, ANSWER_PONG, ANSWER_SAFE, ANSWER_STRANGER };
enum { HAS_LATCH = 1, HAS_PANEL = 2 };

#define LONGEST_US 1800000000UL
#define LONGEST_WINDOW_US 300000000UL
#define LONGEST_WATCHDOG_US 10000000UL
#define FLOOR_LAG 65536UL

static uint32_t least(uint32_t a, uint32_t b) { return a < b ? a : b; }

static void begin_packet(const ff_board *board, ff_packet *packet, uint8_t kind, uint8_t code) {
    packet->kind = kind;
    packet->node = board->port->node;
    packet->body[0] = board->session;
    packet->body[1] = code;
}

static void begin_session(ff_board *board, const uint8_t *hello) {
    uint32_t seq = ff_get32(hello + 4);
    ff_switch_off(board, board->newest_seq + 1);
    board->session = hello[0];
    board->watchdog_us = least(ff_get32(hello + 8), LONGEST_WATCHDOG_US);
    board->max_on_us = least(ff_get32(hello + 12), least(board->port->max_on_us, LONGEST_US));
    board->min_off_us = least(ff_get32(hello + 16), LONGEST_US);
    board->wheel_full_scale = (int32_t)least(ff_get32(hello + 20), INT32_MAX);
    board->newest_seq = seq;
    memset(board->seen, 0xFF, sizeof board->seen);
    for (uint8_t i = 0; i <= FF_WHEELS - FF_PULSE; i++) board->floor_seq[i] = seq;
    board->queued = board->logged = board->transmitted = 0;
    board->reported = 0;
    board->first_number = 0;
}

static void describe(const ff_board *board, ff_packet *reply) {
    const ff_port *port = board->port;
    begin_packet(board, reply, FF_INFO, FF_PROTOCOL_VERSION);
    reply->body[2] = port->valves;
    reply->body[3] = port->wheels;
    reply->body[4] = (port->set_latch ? HAS_LATCH : 0) | (port->set_panel ? HAS_PANEL : 0);
    reply->body[5] = FF_QUEUE_LENGTH;
    ff_put16(reply->body + 6, 0);
    ff_put32(reply->body + 8, port->min_pulse_us);
    ff_put32(reply->body + 12, port->max_on_us);
}

/* The host has every event before this number. An old, delayed packet falls outside the log. */
static void forget_events(ff_board *board, uint16_t number) {
    uint16_t count = (uint16_t)(number - board->first_number);
    if (count == 0 || count > board->logged) return;
    board->first_slot = (uint8_t)(ff_log_entry(board, (uint8_t)count) - board->log);
    board->first_number = number;
    board->logged = (uint8_t)(board->logged - count);
    board->transmitted = (uint8_t)(board->transmitted > count ? board->transmitted - count : 0);
}

static uint8_t *seen_byte(ff_board *board, uint32_t seq) {
    return &board->seen[(seq % FF_SEEN_ORDERS) / 8];
}

static uint8_t seen_bit(uint32_t seq) { return (uint8_t)(1u << (seq % 8)); }

static void slide_window(ff_board *board, uint32_t seq) {
    int32_t ahead = ff_after(seq, board->newest_seq);
    if (ahead <= 0) return;
    if (ahead >= FF_SEEN_ORDERS) memset(board->seen, 0, sizeof board->seen);
    else
        for (uint32_t s = seq; s != board->newest_seq; s--)
            *seen_byte(board, s) &= (uint8_t)~seen_bit(s);
    board->newest_seq = seq;
    /* A floor left far behind would seem to be ahead once the numbers wrap. */
    for (uint8_t i = 0; i <= FF_WHEELS - FF_PULSE; i++)
        if (seq - board->floor_seq[i] + 1 > FLOOR_LAG) board->floor_seq[i] = seq - FLOOR_LAG;
}

static uint8_t refusal(const ff_board *board, const ff_order *order) {
    const ff_port *port = board->port;
    if (order->expiry_us - order->start_us > LONGEST_WINDOW_US) return FF_EXPIRED;
    if (ff_after(ff_now_us(board), order->expiry_us) > 0) return FF_EXPIRED;
    if (order->kind == FF_LATCH && !port->set_latch) return FF_NO_DEVICE;
    if (order->kind == FF_PANEL && !port->set_panel) return FF_NO_DEVICE;
    if (order->kind == FF_WHEELS && !port->wheels) return FF_NO_DEVICE;
    if (order->kind != FF_PULSE) return FF_CONFIRMED;
    if (order->valve >= port->valves) return FF_NO_DEVICE;
    if ((uint32_t)order->values[0] < port->min_pulse_us) return FF_TOO_SHORT;
    return (uint32_t)order->values[0] > board->max_on_us ? FF_TOO_LONG : FF_CONFIRMED;
}

/* False if the queue is full. Its last place is kept for closing the valves. */
static bool take_order(ff_board *board, const ff_packet *packet, uint32_t seq) {
    if (board->queued >= FF_QUEUE_LENGTH - (packet->kind != FF_CLOSE)) return false;
    ff_order *order = &board->queue[board->queued];
    *order = (ff_order){.seq = seq,
                        .start_us = ff_get32(packet->body + 8),
                        .expiry_us = ff_get32(packet->body + 12),
                        .kind = packet->kind,
                        .valve = (uint8_t)(packet->body[1] - 1)};
    for (uint8_t i = 0; i < (packet->kind == FF_WHEELS ? FF_MAX_WHEELS : 1); i++)
        order->values[i] = (int32_t)ff_get32(packet->body + 16 + 4 * i);
    uint8_t outcome = refusal(board, order);
    if (outcome == FF_CONFIRMED) board->queued++;
    else ff_log_outcome(board, seq, outcome);
    return true;
}

static uint8_t obey(ff_board *board, const ff_packet *packet, uint32_t seq) {
    if (board->session == 0 || packet->body[0] != board->session) {
        /* Anyone may make the board safe. */
        if (packet->kind == FF_SAFE) ff_switch_off(board, board->newest_seq + 1);
        return ANSWER_STRANGER;
    }
    board->heard_us = ff_now_us(board);
    forget_events(board, ff_get16(packet->body + 2));
    if (packet->kind == FF_PING) {
        if (packet->body[1]) board->transmitted = 0;
        return ANSWER_PONG;
    }
    slide_window(board, seq);
    if (board->newest_seq - seq >= FF_SEEN_ORDERS) return ANSWER_STALE;
    if (!(*seen_byte(board, seq) & seen_bit(seq))) {
        if (packet->kind == FF_SAFE) ff_switch_off(board, seq);
        else if (!take_order(board, packet, seq)) return ANSWER_BUSY;
        *seen_byte(board, seq) |= seen_bit(seq);
    }
    return packet->kind == FF_SAFE ? ANSWER_SAFE : ANSWER_TAKEN;
}

bool ff_board_receive(ff_board *board, const ff_packet *packet, ff_packet *reply) {
    const uint8_t *body = packet->body;
    if (packet->node != board->port->node || packet->kind >= FF_STATUS) return false;
    board->planned = false;
    if (packet->kind == FF_HELLO) {
        /* Session 0 only asks what the board is. */
        if (body[0] != 0 && body[0] != board->session && body[1] == FF_PROTOCOL_VERSION)
            begin_session(board, body);
        describe(board, reply);
    } else {
        uint32_t seq = ff_get32(body + 4);
        begin_packet(board, reply, FF_STATUS, obey(board, packet, seq));
        ff_put16(reply->body + 2, (uint16_t)(board->first_number + board->logged));
        ff_put32(reply->body + 4, seq);
        ff_put32(reply->body + 8, ff_now_us(board));
    }
    ff_seal(reply);
    return true;
}

bool ff_board_next_event(ff_board *board, ff_packet *packet) {
    if (board->transmitted == board->logged) return false;
    const ff_event *event = ff_log_entry(board, board->transmitted);
    bool is_wheels = event->what == FF_WHEELS_SET;
    begin_packet(board, packet, is_wheels ? FF_WHEEL_EVENT : FF_EVENT, event->what);
    ff_put16(packet->body + 2, (uint16_t)(board->first_number + board->transmitted++));
    ff_put32(packet->body + 4, event->seq);
    ff_put32(packet->body + 8, event->time_us);
    for (uint8_t i = 0; i < (is_wheels ? FF_MAX_WHEELS : 1); i++)
        ff_put32(packet->body + 12 + 4 * i, (uint32_t)event->values[i]);
    ff_seal(packet);
    return true;
}
