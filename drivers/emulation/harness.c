#include <stddef.h>
#include <string.h>

#include "../firmware/Flatfleet/src/ff_board.h"
#include "harness.h"

#define LONGEST_STEP_US 1000000000
#define LONGEST_PACKET_TEXT (5 * 27)

struct emu {
    ff_board board;
    ff_port port;
    ff_serial_reader serial;
    ff_can_reader can;
    bool on_can;
    int64_t now_us;
    uint32_t clock_offset_us, watchdog_us;
    ff_valve_set coils, stuck_open, stuck_shut, open;
    emu_output out;
};

static uint32_t clock_us(void *context) {
    const emu *e = context;
    return (uint32_t)e->now_us + e->clock_offset_us;
}

static void move_valves(emu *e) {
    ff_valve_set open = (ff_valve_set)((e->coils | e->stuck_open) & ~e->stuck_shut);
    for (uint8_t i = 0; i < FF_MAX_VALVES; i++) {
        bool room = e->out.edge_count < sizeof e->out.edges / sizeof *e->out.edges;
        if (room && ((open ^ e->open) >> i & 1))
            e->out.edges[e->out.edge_count++] = (emu_edge){e->now_us, i + 1, open >> i & 1};
    }
    e->open = open;
}

static void set_valve(void *context, uint8_t index, bool open) {
    emu *e = context;
    e->coils = (ff_valve_set)((e->coils & ~(1u << index)) | (unsigned)open << index);
    move_valves(e);
}

static uint8_t read_valves(void *context) { return (uint8_t)((const emu *)context)->open; }
static uint8_t read_upper_valves(void *context) { return (uint8_t)(((const emu *)context)->open >> 8); }

/* The latch, panel and wheels are known only by the board's reports: truth has their physics. */
static void set_latch(void *context, bool open) { (void)context, (void)open; }
static void set_panel(void *context, int32_t angle_urad) { (void)context, (void)angle_urad; }
static void set_wheel(void *context, uint8_t index, int32_t torque, int32_t full_scale) {
    (void)context, (void)index, (void)torque, (void)full_scale;
}

static bool has_room(const emu *e) {
    return e->out.length + LONGEST_PACKET_TEXT <= sizeof e->out.bytes;
}

static void put_hex(emu_output *out, uint32_t value, int digits) {
    while (digits--) out->bytes[out->length++] = "0123456789ABCDEF"[value >> 4 * digits & 15];
}

static void transmit(emu *e, const ff_packet *packet) {
    emu_output *out = &e->out;
    ff_can_frame frame;
    if (!has_room(e)) return;
    if (!e->on_can) out->length += ff_serial_write(packet, out->bytes + out->length);
    for (uint8_t part = 0; e->on_can && ff_can_write(packet, part, &frame); part++) {
        out->bytes[out->length++] = 'T';
        put_hex(out, frame.id, 8);
        put_hex(out, frame.length, 1);
        for (uint8_t i = 0; i < frame.length; i++) put_hex(out, frame.data[i], 2);
        out->bytes[out->length++] = '\r';
    }
}

static void hear(emu *e, const ff_packet *packet) {
    ff_packet reply;
    if (ff_board_receive(&e->board, packet, &reply)) transmit(e, &reply);
    e->out.due_us = e->now_us;
}

size_t emu_size(void) { return sizeof(emu); }

emu_output *emu_init(emu *e, uint8_t node, bool on_can, uint32_t min_pulse_us, uint32_t max_on_us) {
    memset(e, 0, sizeof *e);
    e->on_can = on_can;
    e->port = (ff_port){.context = e, .node = node, .valves = FF_MAX_VALVES,
                        .wheels = FF_MAX_WHEELS, .min_pulse_us = min_pulse_us,
                        .max_on_us = max_on_us, .now_us = clock_us, .set_valve = set_valve,
                        .read_valves = read_valves, .set_latch = set_latch,
                        .set_panel = set_panel, .set_wheel = set_wheel,
                        .read_upper_valves = read_upper_valves};
    emu_reset(e, 0);
    return &e->out;
}

void emu_reset(emu *e, uint32_t reading_us) {
    e->clock_offset_us = reading_us - (uint32_t)e->now_us;
    memset(&e->serial, 0, sizeof e->serial);
    memset(&e->can, 0, sizeof e->can);
    ff_board_init(&e->board, &e->port);
    e->out.due_us = e->now_us;
}

void emu_stick(emu *e, uint8_t valve, int state) {
    if (valve < 1 || valve > FF_MAX_VALVES) return;
    unsigned bit = 1u << (valve - 1);
    e->stuck_open = (ff_valve_set)((e->stuck_open & ~bit) | (state == 1 ? bit : 0));
    e->stuck_shut = (ff_valve_set)((e->stuck_shut & ~bit) | (state == 0 ? bit : 0));
    move_valves(e);
    e->out.due_us = e->now_us;
}

void emu_set_watchdog(emu *e, uint32_t watchdog_us) { e->watchdog_us = watchdog_us; }

static void run_now(emu *e, bool kept_alive, int64_t heard_us) {
    if (e->watchdog_us && e->watchdog_us != e->board.watchdog_us) {
        e->board.watchdog_us = e->watchdog_us;
        e->board.heard_us = clock_us(e); /* silence at the old pace says nothing at the new one */
    }
    if (kept_alive) e->board.heard_us = (uint32_t)heard_us + e->clock_offset_us;
    e->board.planned = false;
    ff_board_run(&e->board);
}

static int64_t next_due_us(emu *e) {
    uint32_t wait_us = ff_board_wait_us(&e->board);
    return wait_us == FF_NEVER ? INT64_MAX : e->now_us + wait_us;
}

void emu_advance(emu *e, int64_t to_us, bool kept_alive) {
    ff_packet event;
    if (to_us < e->now_us) to_us = e->now_us;
    for (;;) {
        int64_t horizon_us = e->now_us + LONGEST_STEP_US;
        run_now(e, kept_alive, to_us < horizon_us ? to_us : horizon_us);
        e->out.due_us = next_due_us(e);
        if (e->out.due_us > to_us) break;
        e->now_us = e->out.due_us;
    }
    e->now_us = to_us;
    while (has_room(e) && ff_board_next_event(&e->board, &event)) transmit(e, &event);
}

void emu_serial_in(emu *e, const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (ff_serial_read(&e->serial, bytes[i])) hear(e, &e->serial.packet);
}

void emu_can_in(emu *e, uint32_t id, const uint8_t *data, uint8_t length) {
    ff_can_frame frame = {.id = id, .length = length};
    if (length > sizeof frame.data) return;
    memcpy(frame.data, data, length);
    if (ff_can_read(&e->can, e->port.node, &frame)) hear(e, &e->can.packet);
}
