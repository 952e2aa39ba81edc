// A port whose 0 means "full": it takes nothing for 40 ms in every 64, and a write then waits.
#include <Flatfleet.h>

class StallingPort : public Stream {
public:
    int available() override { return Serial.available(); }
    int read() override { return Serial.read(); }
    int peek() override { return Serial.peek(); }
    int availableForWrite() override {
        is_full_ = millis() % 64 >= 24;
        return is_full_ ? 0 : Serial.availableForWrite();
    }
    size_t write(uint8_t byte) override {
        while (is_full_) availableForWrite();
        return Serial.write(byte);
    }

private:
    bool is_full_ = false;
};

const FlatfleetValve VALVES[] = {{2, A0}, {4, A1}, {7, A2}, {8, A3}};
Flatfleet board;
StallingPort port;

void setup() {
    FlatfleetSettings settings;
    settings.valves = VALVES;
    settings.valve_count = 4;
    board.begin(settings);
    Serial.begin(115200);
}

void loop() { board.poll(port); }
