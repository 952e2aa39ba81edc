/* An Uno under simavr: bytes in and out of its UART, and each pin's edges by the cycle. */
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { CYCLES_A_BYTE = 1389, PINS = 20, ROOM = 1 << 16 }; /* 115200 baud at 16 MHz */

typedef struct uno uno;
typedef struct { uno *board; int number, level; } pin;
struct uno {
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
    uno *board = context;
    board->out[board->out_length++] = value;
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *context) {
    pin *p = context;
    uno *board = p->board;
    int level = value & 1;
    if (level != p->level && (board->watched >> p->number & 1) && board->edge_count < ROOM) {
        int64_t *edge = board->edges + 3 * board->edge_count++;
        edge[0] = board->avr->cycle, edge[1] = p->number, edge[2] = level;
    }
    p->level = level;
}

static void stay_silent(avr_t *avr, const int level, const char *format, va_list arguments) {}

uno *uno_new(const char *elf) {
    elf_firmware_t firmware = {0};
    avr_global_logger_set(stay_silent);
    if (elf_read_firmware(elf, &firmware)) return NULL;
    uno *board = calloc(1, sizeof *board);
    avr_t *avr = board->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, board);
    for (int n = 0; n < PINS; n++) {
        char port = n < 8 ? 'D' : n < 14 ? 'B' : 'C';
        int bit = n < 8 ? n : n < 14 ? n - 8 : n - 14;
        board->pins[n] = (pin){board, n, 0};
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit), on_pin, &board->pins[n]);
    }
    board->lowest_stack = 0xFFFF;
    return board;
}

void uno_free(uno *board) { avr_terminate(board->avr), free(board); }
void uno_watch(uno *board, uint32_t pins) { board->watched = pins; }
void uno_poke(uno *board, int address, uint32_t value) { memcpy(board->avr->data + address, &value, 4); }
int uno_peek(uno *board, int address) { return board->avr->data[address]; }
int uno_lowest_stack(uno *board) { return board->lowest_stack; }

void uno_write(uno *board, const uint8_t *bytes, int count) {
    while (count--) board->in[board->in_head++] = *bytes++;
}

/* Run to this cycle, or until the byte `stop` has been sent. Returns the cycle, or -1 on a crash. */
int64_t uno_run(uno *board, int64_t until, int stop) {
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

int uno_read(uno *board, uint8_t *bytes) {
    int count = board->out_length;
    memcpy(bytes, board->out, count);
    board->out_length = 0;
    return count;
}

int uno_edge_count(uno *board) { return board->edge_count; }
int64_t *uno_edges(uno *board) { return board->edges; }
