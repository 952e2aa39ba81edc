/* The firmware core on the host. cffi reads this file too, so it has no preprocessor lines. */

typedef struct emu emu;

typedef struct {
    int64_t time_us;
    uint8_t valve; /* from 1 */
    bool open;
} emu_edge;

typedef struct {
    uint8_t bytes[16384]; /* serial frames, or slcan lines */
    uint32_t length;
    emu_edge edges[256]; /* what the valves themselves did */
    uint32_t edge_count;
    int64_t due_us; /* when the board next has work */
} emu_output;

size_t emu_size(void);
emu_output *emu_init(emu *e, uint8_t node, bool on_can, uint32_t min_pulse_us, uint32_t max_on_us);

/* Restart the board, with its clock now reading `clock_us`. */
void emu_reset(emu *e, uint32_t clock_us);

/* Force a valve: 1 open, 0 shut, -1 free again. One that the board lacks is ignored. */
void emu_stick(emu *e, uint8_t valve, int state);

/* Stretch the watchdog, for a clock that runs faster than the host's. */
void emu_set_watchdog(emu *e, uint32_t watchdog_us);

/* Run up to this time. With `kept_alive`, as if the host had sent keep-alives all along. */
void emu_advance(emu *e, int64_t to_us, bool kept_alive);

/* Hear something. Replies are written at once; what it orders happens in emu_advance. */
void emu_serial_in(emu *e, const uint8_t *bytes, size_t count);
void emu_can_in(emu *e, uint32_t id, const uint8_t *data, uint8_t length);
