/* The board: it times pulses, drops repeated and stale orders, logs what its outputs did, and
 * switches them off when the host goes quiet. No heap, no I/O, no interrupts.
 *
 * To port it, fill in an ff_port. Then loop: ff_board_run; if ff_board_has_time, either pass one
 * received packet to ff_board_receive and send the reply, or send one ff_board_next_event.
 */
#ifndef FF_BOARD_H
#define FF_BOARD_H

#include "ff_wire.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FF_MAX_WHEELS 4
#define FF_NEVER UINT32_MAX
#define FF_SEEN_ORDERS 256

#if defined(__AVR_ATmega328P__) || defined(__AVR_ATmega32U4__)
#define FF_MAX_VALVES 8 /* its log could not keep room to close more */
#define FF_QUEUE_LENGTH 16
#define FF_LOG_LENGTH 20
typedef uint8_t ff_valve_set; /* a bit for each valve */
#else
#define FF_MAX_VALVES 16
#define FF_QUEUE_LENGTH 72
#define FF_LOG_LENGTH 160
typedef uint16_t ff_valve_set;
#endif

/* What the board is, and how the core reaches its hardware. Each call gets `context`. */
typedef struct {
    void *context;
    uint8_t node;
    uint8_t valves, wheels;
    uint32_t min_pulse_us, max_on_us; /* no host can go beyond these */
    /* The longest that one packet or set-point takes. None is begun this close to a valve edge. */
    uint32_t guard_us;
    uint32_t (*now_us)(void *context); /* free-running; it may wrap */
    void (*set_valve)(void *context, uint8_t index, bool open);
    uint8_t (*read_valves)(void *context); /* bit i: valve i is open, as the hardware has it */
    void (*set_latch)(void *context, bool open);             /* NULL if there is none */
    void (*set_panel)(void *context, int32_t angle_urad);    /* NULL if there is none */
    /* Torques are in units of 10 nN m, and `full_scale` is the wheel's greatest. */
    void (*set_wheel)(void *context, uint8_t index, int32_t torque, int32_t full_scale);
    uint8_t (*read_upper_valves)(void *context); /* bit i: valve 8 + i; needed if there is one */
} ff_port;

/* Everything from here to the functions is private to the core. */
typedef struct {
    uint32_t seq, start_us, expiry_us;
    int32_t values[FF_MAX_WHEELS];
    uint8_t kind, valve;
} ff_order;

typedef struct {
    uint32_t seq, time_us;
    int32_t values[FF_MAX_WHEELS];
    uint8_t what;
} ff_event;

typedef struct {
    const ff_port *port;

    uint8_t session; /* 0 until a host says hello */
    uint32_t watchdog_us, max_on_us, min_off_us, heard_us;
    int32_t wheel_full_scale;

    uint32_t newest_seq;
    uint8_t seen[FF_SEEN_ORDERS / 8];
    uint32_t floor_seq[FF_WHEELS - FF_PULSE + 1]; /* by kind: older orders no longer apply */

    ff_order queue[FF_QUEUE_LENGTH];
    uint8_t queued;

    ff_valve_set driven, resting, unlogged, reported;
    uint32_t until_us[FF_MAX_VALVES]; /* the end of its pulse, or of the rest that follows */
    uint32_t pulse_seq[FF_MAX_VALVES];
    bool latch_open, wheels_driven;

    ff_event log[FF_LOG_LENGTH];
    uint16_t first_number; /* of the oldest event that the host has not acknowledged */
    uint8_t first_slot, logged, transmitted;

    bool planned, has_job; /* the next job is cached, as a small board cannot search each loop */
    uint32_t job_us;
    uint8_t job;
} ff_board;

/* Start with every output off. `port` must outlive the board. */
void ff_board_init(ff_board *board, const ff_port *port);

/* Do whatever is due. A pulse is as exact as this is frequent. */
void ff_board_run(ff_board *board);

/* Microseconds until ff_board_run has work, or FF_NEVER. */
uint32_t ff_board_wait_us(ff_board *board);

/* Whether a packet can be handled now without making an edge late. */
bool ff_board_has_time(ff_board *board);

/* Take a sound packet. True if `reply` has been filled and sealed, and should be sent. */
bool ff_board_receive(ff_board *board, const ff_packet *packet, ff_packet *reply);

/* True if `packet` has been filled with a sealed event, and should be sent. */
bool ff_board_next_event(ff_board *board, ff_packet *packet);

#ifdef __cplusplus
}
#endif
#endif
