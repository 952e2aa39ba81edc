/* An Arduino under simavr: bytes in and out of its UART, and each pin's edges by the cycle. */
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_hex.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { CYCLES_A_BYTE = 1389, PINS = 20, ROOM = 1 << 16 }; /* 115200 baud at 16 MHz */

typedef struct arduino arduino;
typedef struct { arduino *board; int number, level; } pin;
struct arduino {
    avr_t *avr;
    pin pins[PINS];
    uint8_t in[ROOM], out[ROOM];
    uint16_t in_head, in_tail, out_length;
    uint64_t next_byte_cycle;
    int64_t edges[3 * ROOM];
    int edge_count;
    uint32_t watched;
    uint16_t lowest_stack;
};

static void on_byte(avr_irq_t *irq, uint32_t value, void *context) {
    arduino *board = context;
    board->out[board->out_length++] = value;
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *context) {
    pin *p = context;
    arduino *board = p->board;
    int level = value & 1;
    if (level != p->level && (board->watched >> p->number & 1) && board->edge_count < ROOM) {
        int64_t *edge = board->edges + 3 * board->edge_count++;
        edge[0] = board->avr->cycle, edge[1] = p->number, edge[2] = level;
    }
    p->level = level;
}

static void stay_silent(avr_t *avr, const int level, const char *format, va_list arguments) {}

/* `pin_names` gives each pin's port and bit, as in "D0 D1 ". */
arduino *arduino_new(const char *elf, const char *processor, const char *pin_names) {
    elf_firmware_t firmware = {0};
    avr_global_logger_set(stay_silent);
    if (elf_read_firmware(elf, &firmware)) return NULL;
    arduino *board = calloc(1, sizeof *board);
    avr_t *avr = board->avr = avr_make_mcu_by_name(processor);
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, board);
    for (int n = 0; n < PINS; n++) {
        char port = pin_names[3 * n];
        int bit = pin_names[3 * n + 1] - '0';
        board->pins[n] = (pin){board, n, 0};
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit), on_pin, &board->pins[n]);
    }
    board->lowest_stack = 0xFFFF;
    return board;
}

/* Flash a bootloader, and start there from now on, as the fuses of a bought board have it. */
int arduino_add_bootloader(arduino *board, const char *hex) {
    uint32_t size, start;
    uint8_t *code = read_ihex_file(hex, &size, &start);
    if (!code) return 0;
    memcpy(board->avr->flash + start, code, size);
    free(code);
    board->avr->codeend = board->avr->flashend;
    return board->avr->reset_pc = start;
}

/* What the DTR line does when the port opens. */
void arduino_reset(arduino *board) {
    avr_cycle_count_t cycle = board->avr->cycle;
    avr_reset(board->avr);
    board->avr->cycle = cycle;
    uint32_t flags = 0;
    avr_ioctl(board->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    board->in_tail = board->in_head;
}

int arduino_is_in_bootloader(arduino *board) { return board->avr->reset_pc && board->avr->pc >= board->avr->reset_pc; }
void arduino_free(arduino *board) { avr_terminate(board->avr), free(board); }
void arduino_watch(arduino *board, uint32_t pins) { board->watched = pins; }
void arduino_poke(arduino *board, int address, uint32_t value) { memcpy(board->avr->data + address, &value, 4); }
int arduino_peek(arduino *board, int address) { return board->avr->data[address]; }
int arduino_lowest_stack(arduino *board) { return board->lowest_stack; }

void arduino_write(arduino *board, const uint8_t *bytes, int count) {
    while (count--) board->in[board->in_head++] = *bytes++;
}

/* Run to this cycle, or until the byte `stop` has been sent. Returns the cycle, or -1 on a crash. */
int64_t arduino_run(arduino *board, int64_t until, int stop) {
    avr_t *avr = board->avr;
    avr_irq_t *input = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    while ((int64_t)avr->cycle < until) {
        if (board->in_tail != board->in_head && avr->cycle >= board->next_byte_cycle) {
            avr_raise_irq(input, board->in[board->in_tail++]);
            board->next_byte_cycle = avr->cycle + CYCLES_A_BYTE;
        }
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) return -1;
        /* With interrupts off, the stack pointer may be half written. */
        uint16_t stack = avr->data[R_SPL] | avr->data[R_SPH] << 8;
        if (avr->sreg[S_I] && stack < board->lowest_stack && avr->flash[avr->pc + 1] >> 3 != 0x17)
            board->lowest_stack = stack;
        if (board->out_length && board->out[board->out_length - 1] == stop) break;
    }
    return avr->cycle;
}

int arduino_read(arduino *board, uint8_t *bytes) {
    int count = board->out_length;
    memcpy(bytes, board->out, count);
    board->out_length = 0;
    return count;
}

int arduino_edge_count(arduino *board) { return board->edge_count; }
int64_t *arduino_edges(arduino *board) { return board->edges; }
