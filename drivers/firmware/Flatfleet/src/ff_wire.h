/* Packets, and their framing on a serial line and on CAN. No heap, no I/O. */
#ifndef FF_WIRE_H
#define FF_WIRE_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FF_PROTOCOL_VERSION 1
#define FF_CRC_BYTES 4
#define FF_MAX_BODY 32
#define FF_MAX_SERIAL_FRAME (2 * (2 + FF_MAX_BODY + FF_CRC_BYTES) + 2)
#define FF_CAN_BASE_ID 0x0FF00000UL

/* The host sends the kinds below FF_STATUS, and a board sends the rest. */
enum {
    FF_SAFE, FF_PING, FF_HELLO, FF_PULSE, FF_CLOSE, FF_LATCH, FF_PANEL, FF_WHEELS,
    FF_STATUS, FF_INFO, FF_EVENT, FF_WHEEL_EVENT, FF_KINDS
};

typedef struct {
    uint8_t kind;
    uint8_t node;
    uint8_t body[FF_MAX_BODY + FF_CRC_BYTES]; /* the CRC follows the kind's own length */
} ff_packet;

/* Start each reader as all zeros. */
typedef struct {
    ff_packet packet;
    uint8_t length;
    bool escaped;
    bool spoiled;
} ff_serial_reader;

typedef struct {
    ff_packet packet;
    uint8_t parts_seen;
} ff_can_reader;

/* A classic frame with a 29-bit identifier. */
typedef struct {
    uint32_t id;
    uint8_t length;
    uint8_t data[8];
} ff_can_frame;

static inline uint16_t ff_get16(const uint8_t *at) {
    return (uint16_t)(at[0] | (uint16_t)at[1] << 8);
}

static inline uint32_t ff_get32(const uint8_t *at) {
    return ff_get16(at) | (uint32_t)ff_get16(at + 2) << 16;
}

static inline void ff_put16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void ff_put32(uint8_t *at, uint32_t value) {
    ff_put16(at, (uint16_t)value);
    ff_put16(at + 2, (uint16_t)(value >> 16));
}

/* Append the CRC. */
void ff_seal(ff_packet *packet);

/* Take one byte. True when `reader->packet` is whole and sound, until the next call. */
bool ff_serial_read(ff_serial_reader *reader, uint8_t byte);

/* Frame a sealed packet into FF_MAX_SERIAL_FRAME bytes at most, and return how many. */
uint8_t ff_serial_write(const ff_packet *packet, uint8_t *frame);

/* Take any frame from the bus. True when `reader->packet` is a whole, sound packet for `node`. */
bool ff_can_read(ff_can_reader *reader, uint8_t node, const ff_can_frame *frame);

/* Fill in part 0, 1, ... of a sealed packet. False when there is no such part. */
bool ff_can_write(const ff_packet *packet, uint8_t part, ff_can_frame *frame);

#ifdef __cplusplus
}
#endif
#endif
