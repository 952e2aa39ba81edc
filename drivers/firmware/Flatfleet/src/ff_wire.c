#include "ff_wire.h"

#include <string.h>

enum { SLIP_END = 0xC0, SLIP_ESC = 0xDB, SLIP_ESC_END = 0xDC, SLIP_ESC_ESC = 0xDD };

static const uint8_t body_bytes[FF_KINDS] = {8, 8, 24, 20, 20, 20, 20, 32, 12, 16, 16, 28};

static uint8_t sealed_bytes(uint8_t kind) { return (uint8_t)(body_bytes[kind] + FF_CRC_BYTES); }

/* CRC-32 as in zlib, four bits at a time: a table of 64 bytes suits a board with 2 kB. */
static uint32_t crc_add(uint32_t crc, uint8_t byte) {
    static const uint32_t table[16] = {
        0x00000000UL, 0x1DB71064UL, 0x3B6E20C8UL, 0x26D930ACUL, 0x76DC4190UL, 0x6B6B51F4UL,
        0x4DB26158UL, 0x5005713CUL, 0xEDB88320UL, 0xF00F9344UL, 0xD6D6A3E8UL, 0xCB61B38CUL,
        0x9B64C2B0UL, 0x86D3D2D4UL, 0xA00AE278UL, 0xBDBDF21CUL};
    crc ^= byte;
    crc = table[crc & 15] ^ (crc >> 4);
    return table[crc & 15] ^ (crc >> 4);
}

static uint32_t crc_of(const ff_packet *packet) {
    uint32_t crc = crc_add(crc_add(0xFFFFFFFFUL, packet->kind), packet->node);
    for (uint8_t i = 0; i < body_bytes[packet->kind]; i++) crc = crc_add(crc, packet->body[i]);
    return ~crc;
}

static bool is_sound(const ff_packet *packet) {
    return crc_of(packet) == ff_get32(packet->body + body_bytes[packet->kind]);
}

void ff_seal(ff_packet *packet) {
    ff_put32(packet->body + body_bytes[packet->kind], crc_of(packet));
}

bool ff_serial_read(ff_serial_reader *reader, uint8_t byte) {
    ff_packet *packet = &reader->packet;
    if (byte == SLIP_END) {
        bool whole = !reader->spoiled && !reader->escaped && packet->kind < FF_KINDS &&
                     reader->length == 2 + sealed_bytes(packet->kind);
        reader->length = 0;
        reader->escaped = reader->spoiled = false;
        return whole && is_sound(packet);
    }
    if (reader->escaped) {
        reader->escaped = false;
        reader->spoiled |= byte != SLIP_ESC_END && byte != SLIP_ESC_ESC;
        byte = byte == SLIP_ESC_END ? SLIP_END : SLIP_ESC;
    } else if (byte == SLIP_ESC) {
        reader->escaped = true;
        return false;
    }
    if (reader->length == 2 + sizeof packet->body) {
        reader->spoiled = true;
        return false;
    }
    if (reader->length == 0) packet->kind = byte;
    else if (reader->length == 1) packet->node = byte;
    else packet->body[reader->length - 2] = byte;
    reader->length++;
    return false;
}

static uint8_t *put_escaped(uint8_t *at, uint8_t byte) {
    if (byte == SLIP_END || byte == SLIP_ESC) {
        *at++ = SLIP_ESC;
        byte = byte == SLIP_END ? SLIP_ESC_END : SLIP_ESC_ESC;
    }
    *at++ = byte;
    return at;
}

uint8_t ff_serial_write(const ff_packet *packet, uint8_t *frame) {
    uint8_t *at = frame;
    *at++ = SLIP_END; /* ends any noise that came before */
    at = put_escaped(put_escaped(at, packet->kind), packet->node);
    for (uint8_t i = 0; i < sealed_bytes(packet->kind); i++) at = put_escaped(at, packet->body[i]);
    *at++ = SLIP_END;
    return (uint8_t)(at - frame);
}

/* 0 where the kind has no such part. */
static uint8_t part_bytes(uint8_t kind, uint8_t part) {
    int left = sealed_bytes(kind) - 8 * part;
    return (uint8_t)(left < 0 ? 0 : left > 8 ? 8 : left);
}

bool ff_can_read(ff_can_reader *reader, uint8_t node, const ff_can_frame *frame) {
    ff_packet *packet = &reader->packet;
    uint8_t kind = (frame->id >> 12) & 15, part = (frame->id >> 8) & 15;
    if ((frame->id & 0xFFFF00FFUL) != (FF_CAN_BASE_ID | node) || kind >= FF_STATUS) return false;
    if (frame->length == 0 || frame->length != part_bytes(kind, part)) return false;
    if (kind != packet->kind) reader->parts_seen = 0;
    packet->kind = kind;
    packet->node = node;
    memcpy(packet->body + 8 * part, frame->data, frame->length);
    reader->parts_seen |= (uint8_t)(1u << part);
    /* Parts may come in any order. One left from a broken packet fails the CRC until replaced. */
    uint8_t all_parts = (uint8_t)((1u << ((sealed_bytes(kind) + 7) / 8)) - 1);
    if (reader->parts_seen != all_parts || !is_sound(packet)) return false;
    reader->parts_seen = 0;
    return true;
}

bool ff_can_write(const ff_packet *packet, uint8_t part, ff_can_frame *frame) {
    frame->length = part_bytes(packet->kind, part);
    if (frame->length == 0) return false;
    frame->id = FF_CAN_BASE_ID | (uint32_t)packet->kind << 12 | (uint32_t)part << 8 | packet->node;
    memcpy(frame->data, packet->body + 8 * part, frame->length);
    return true;
}
