// As many valves as the board can have: eight with spikes on an Uno, and sixteen on a Mega.
#include <Flatfleet.h>

FlatfleetValve valves[FF_MAX_VALVES];
Flatfleet board;

void setup() {
    // The simulator watches pins 2 to 13 and A0 to A5, in that order.
    for (uint8_t i = 0; i < FF_MAX_VALVES; i++) {
        valves[i].pin = i < 12 ? 2 + i : A0 + i - 12;
        valves[i].spike_pin = FF_MAX_VALVES > 8 ? 22 + i : 10 + i;
    }
    FlatfleetSettings settings;
    settings.valves = valves;
    settings.valve_count = FF_MAX_VALVES;
    board.begin(settings);
    Serial.begin(115200);
}

void loop() { board.poll(Serial); }
