// Declares what the library uses of the Pico's mbed core and the Uno R4's, with their types. These
// are stricter than the AVR core's: levels and modes are enumerations.
#pragma once
#include <stdint.h>
#include <stdlib.h>

#if defined(ARDUINO_RASPBERRY_PI_PICO)
static const uint8_t A0 = 26, A1 = 27, A2 = 28, A3 = 29;
#else
#define PIN_A5 (19u)
static const uint8_t A0 = 14, A1 = 15, A2 = 16, A3 = 17, A4 = 18, A5 = PIN_A5;
#endif

enum PinStatus { LOW, HIGH };
enum PinMode { INPUT, OUTPUT };
void pinMode(uint8_t pin, PinMode mode);
void digitalWrite(uint8_t pin, PinStatus level);
PinStatus digitalRead(uint8_t pin);
void analogWrite(uint8_t pin, int duty);
unsigned long micros();
#define constrain(value, low, high) ((value) < (low) ? (low) : (value) > (high) ? (high) : (value))

namespace arduino {
struct Stream {
    virtual int available() = 0;
    virtual int read() = 0;
    virtual size_t write(uint8_t byte) = 0;
    virtual int availableForWrite() { return 0; }
};
struct HardwareSerial : Stream {
    virtual void begin(unsigned long baud) = 0;
};
}  // namespace arduino
using namespace arduino;
extern HardwareSerial &Serial;
