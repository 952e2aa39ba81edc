/* Feeds the firmware noise, damaged packets and sound packets with wild fields, and checks that no
 * valve is ever open beyond the board's own limit. Usage: fuzz_firmware ROUNDS */
#include <stdio.h>
#include <stdlib.h>

#include "../../drivers/firmware/Flatfleet/src/ff_board.h"

#define MAX_ON_US 50000
#define REQUIRE(condition) ((condition) ? (void)0 : (fprintf(stderr, "%s\n", #condition), exit(1)))

static uint64_t state = 88172645463325252u;
static uint32_t clock_us = 0xFFF00000u, opened_us[FF_MAX_VALVES], seq = 0xFFFFF000u;
static ff_valve_set coils;
static unsigned long packets, pulses;
static ff_board board;

static uint32_t draw(void) {
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return (uint32_t)(state >> 16);
}

static uint32_t mostly(uint32_t usual) { return draw() % 16 ? usual : draw(); }
static uint32_t now_us(void *context) { return clock_us; }
static uint8_t read_valves(void *context) { return (uint8_t)coils; }
static uint8_t read_upper_valves(void *context) { return (uint8_t)(coils >> 8); }
static void set_latch(void *context, bool open) {}
static void set_panel(void *context, int32_t angle) {}

static void set_wheel(void *context, uint8_t index, int32_t torque, int32_t full_scale) {
    REQUIRE(index < 3 && torque <= full_scale && torque >= -full_scale);
}

static void set_valve(void *context, uint8_t index, bool open) {
    REQUIRE(index < FF_MAX_VALVES && !(open && (coils >> index & 1)));
    coils = (ff_valve_set)((coils & ~(1u << index)) | (unsigned)open << index);
    if (open) opened_us[index] = clock_us, pulses++;
}

static void take(const ff_packet *packet) {
    ff_packet reply;
    uint8_t frame[FF_MAX_SERIAL_FRAME];
    packets++;
    if (ff_board_receive(&board, packet, &reply)) ff_serial_write(&reply, frame);
    while (draw() % 4 && ff_board_next_event(&board, &reply)) ff_serial_write(&reply, frame);
}

static void invent(ff_packet *packet) {
    for (unsigned i = 0; i < sizeof packet->body; i++) packet->body[i] = (uint8_t)draw();
    packet->kind = draw() % 64 ? FF_PULSE + draw() % 5 : draw() % FF_KINDS;
    packet->node = (uint8_t)mostly(1);
    ff_put32(packet->body + 4, draw() % 4096 ? seq++ - draw() % 8 : (seq = draw()));
    if (packet->kind == FF_HELLO) {
        packet->body[1] = FF_PROTOCOL_VERSION;
        /* A wild rest would keep the valves shut, and untested, for most of the run. */
        ff_put32(packet->body + 16, mostly(1000) % 1000000);
    } else {
        uint32_t start_us = clock_us + draw() % 30000;
        packet->body[0] = (uint8_t)mostly(board.session);
        packet->body[1] = (uint8_t)mostly(1 + draw() % FF_MAX_VALVES);
        ff_put16(packet->body + 2, (uint16_t)mostly(board.first_number + board.transmitted));
        ff_put32(packet->body + 8, mostly(start_us));
        ff_put32(packet->body + 12, mostly(start_us + draw() % 30000));
        ff_put32(packet->body + 16, mostly(draw() % 60000));
    }
    ff_seal(packet);
}

static void send_on_serial(const ff_packet *packet) {
    static ff_serial_reader reader;
    uint8_t frame[FF_MAX_SERIAL_FRAME], length = ff_serial_write(packet, frame);
    for (unsigned i = draw() % 8 ? 0 : draw() % 300; i > 0; i--) ff_serial_read(&reader, draw());
    uint8_t at = draw() % length;
    if (draw() % 4 == 0) frame[at] = draw() % 2 ? draw() : 0xDB;
    for (uint8_t i = 0; i < length; i++)
        if (ff_serial_read(&reader, frame[i])) take(&reader.packet);
}

static void send_on_can(const ff_packet *packet) {
    static ff_can_reader reader;
    ff_can_frame frame;
    for (uint8_t part = 0; ff_can_write(packet, part, &frame); part++) {
        if (draw() % 16 == 0) frame.id ^= draw() & 0xFF00;
        frame.length = (uint8_t)mostly(frame.length);
        if (ff_can_read(&reader, 1, &frame)) take(&reader.packet);
    }
}

int main(int count, char **arguments) {
    static const ff_port port = {NULL, 1, FF_MAX_VALVES, 3, 100, MAX_ON_US, 0, now_us, set_valve,
                                 read_valves, set_latch, set_panel, set_wheel, read_upper_valves};
    ff_board_init(&board, &port);
    for (long round = atol(arguments[1]); round > 0; round--) {
        ff_packet packet;
        invent(&packet);
        (draw() % 2 ? send_on_serial : send_on_can)(&packet);
        clock_us += draw() % 3000;
        ff_board_run(&board);
        for (int i = 0; i < FF_MAX_VALVES; i++)
            REQUIRE(!(coils >> i & 1) || clock_us - opened_us[i] <= MAX_ON_US);
    }
    printf("%lu packets %lu pulses\n", packets, pulses);
    return 0;
}
