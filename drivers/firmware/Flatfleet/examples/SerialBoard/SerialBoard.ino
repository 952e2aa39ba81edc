// One spacecraft's valves, latch, panel servo and wheels, over USB,
// on an Uno, an Uno R4, a Mega or a Pico.
// On another board, change the pins. Leave out whatever you do not have.
//
// Give every valve driver a resistor that holds it off: pins float while the board resets.
#include <Flatfleet.h>

#ifdef PIN_A5
const uint8_t SPIKE[] = {A0, A1, A2, A3}, LATCH = A4, DIRECTION_4 = A5;
#else  // A Pico has only three analogue pins on its header.
const uint8_t SPIKE[] = {14, 15, 16, 17}, LATCH = 18, DIRECTION_4 = 19;
#endif

//                               hold, spike
const FlatfleetValve VALVES[] = {{2, SPIKE[0]}, {4, SPIKE[1]}, {7, SPIKE[2]}, {8, SPIKE[3]}};
//                               PWM, direction
const FlatfleetWheel WHEELS[] = {{3, 10}, {5, 12}, {6, 13}, {11, DIRECTION_4}};

Flatfleet board;

void setup() {
    FlatfleetSettings settings;
    settings.node = 1;
    settings.valves = VALVES;
    settings.valve_count = sizeof VALVES / sizeof *VALVES;
    settings.spike_us = 3000;       // from the valve's data sheet: a long spike burns the coil
    settings.max_on_us = 30000000;  // no host can hold a valve open for longer
    settings.latch_pin = LATCH;
    settings.servo_pin = 9;
    settings.wheels = WHEELS;
    settings.wheel_count = sizeof WHEELS / sizeof *WHEELS;
    board.begin(settings);
    Serial.begin(115200);
}

void loop() { board.poll(Serial); }
