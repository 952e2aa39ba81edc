// A port like a Pico's on the mbed core, or an Uno R4 WiFi's, on Arduino's own Stream class: it keeps
// the base class's availableForWrite(), which is always 0, and each write waits.
#include <Flatfleet.h>

class WaitingPort : public Stream {
public:
    int available() override { return Serial.available(); }
    int read() override { return Serial.read(); }
    int peek() override { return Serial.peek(); }
    size_t write(uint8_t byte) override {
        Serial.write(byte);
        Serial.flush();
        if (++written_ % 16 == 0) delayMicroseconds(900);  // now and then, for a whole USB frame
        return byte;                                       // as the mbed core does
    }

private:
    uint8_t written_ = 0;
};

const FlatfleetValve VALVES[] = {{2, A0}, {4, A1}, {7, A2}, {8, A3}};
Flatfleet board;
WaitingPort port;

void setup() {
    FlatfleetSettings settings;
    settings.valves = VALVES;
    settings.valve_count = 4;
    board.begin(settings);
    Serial.begin(115200);
}

void loop() { board.poll(port); }
