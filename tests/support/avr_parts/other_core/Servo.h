// Declares what the library uses of Arduino's Servo library.
#pragma once
#include <stdint.h>

struct Servo {
    uint8_t attach(int pin, int shortest_us, int longest_us);
    bool attached();
    void writeMicroseconds(int pulse_us);
};
