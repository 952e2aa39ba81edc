// The library's CAN side. simavr has no CAN controller, so frames cross the UART as slcan lines.
#include <Flatfleet.h>

const FlatfleetValve VALVES[] = {{2, FF_NO_PIN}, {4, FF_NO_PIN}, {7, FF_NO_PIN}, {8, FF_NO_PIN}};
Flatfleet board;

uint8_t digit(uint8_t c) { return c <= '9' ? c - '0' : c - 'A' + 10; }

bool can_receive(ff_can_frame *frame) {
    static ff_can_frame next;
    static uint8_t at;
    for (uint8_t i = 0; i < 8 && Serial.available(); i++) {
        uint8_t c = Serial.read(), place = at++;
        if (c == '\r') {
            at = 0;
            *frame = next;
            return place >= 10;
        }
        if (place >= 1 && place <= 8) next.id = next.id << 4 | digit(c);
        if (place == 9) next.length = digit(c);
        if (place >= 10 && place < 26) next.data[place / 2 - 5] = next.data[place / 2 - 5] << 4 | digit(c);
    }
    return false;
}

void put(uint8_t nibble) { Serial.write(nibble < 10 ? '0' + nibble : 'A' + nibble - 10); }

bool can_send(const ff_can_frame *frame) {
    if (Serial.availableForWrite() < 27) return false;
    Serial.write('T');
    for (int8_t shift = 28; shift >= 0; shift -= 4) put(frame->id >> shift & 15);
    put(frame->length);
    for (uint8_t i = 0; i < frame->length; i++) put(frame->data[i] >> 4), put(frame->data[i] & 15);
    Serial.write('\r');
    return true;
}

void setup() {
    FlatfleetSettings settings;
    settings.valves = VALVES;
    settings.valve_count = 4;
    board.begin(settings);
    Serial.begin(115200);
}

void loop() { board.poll(can_receive, can_send); }
