// One spacecraft's valves, latch, panel servo and wheels on an Uno, over USB.
// On another board, change the pins. Leave out whatever you do not have.
//
// Give every valve driver a resistor that holds it off: pins float while the board resets.
#include <Flatfleet.h>

//                               hold, spike
const FlatfleetValve VALVES[] = {{2, A0}, {4, A1}, {7, A2}, {8, A3}};
//                               PWM, direction
const FlatfleetWheel WHEELS[] = {{3, 10}, {5, 12}, {6, 13}, {11, A5}};

Flatfleet board;

void setup() {
    FlatfleetSettings settings;
    settings.node = 1;
    settings.valves = VALVES;
    settings.valve_count = sizeof VALVES / sizeof *VALVES;
    settings.spike_us = 3000;       // from the valve's data sheet: a long spike burns the coil
    settings.max_on_us = 30000000;  // no host can hold a valve open for longer
    settings.latch_pin = A4;
    settings.servo_pin = 9;
    settings.wheels = WHEELS;
    settings.wheel_count = sizeof WHEELS / sizeof *WHEELS;
    board.begin(settings);
    Serial.begin(115200);
}

void loop() { board.poll(Serial); }
