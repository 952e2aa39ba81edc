// Runs a sketch on the host for 0.2 s of its own time. Its port reads standard input and writes
// standard output. Each pulse on a pin goes to standard error: the pin, and its length in µs.
#include <Arduino.h>
#include <Servo.h>
#include <stdio.h>

void setup();
void loop();

static unsigned long now_us, rose_us[30];
static PinStatus levels[30];

unsigned long micros() { return ++now_us; }
void pinMode(uint8_t, PinMode) {}
void analogWrite(uint8_t, int) {}
PinStatus digitalRead(uint8_t pin) { return levels[pin]; }
void digitalWrite(uint8_t pin, PinStatus level) {
    if (level > levels[pin]) rose_us[pin] = now_us;
    if (level < levels[pin]) fprintf(stderr, "%d %lu\n", pin, now_us - rose_us[pin]);
    levels[pin] = level;
}

uint8_t Servo::attach(int, int, int) { return 0; }
bool Servo::attached() { return true; }
void Servo::writeMicroseconds(int) {}

static struct : HardwareSerial {
    void begin(unsigned long) override {}
    int available() override { return ungetc(getchar(), stdin) != EOF; }
    int read() override { return getchar(); }
    size_t write(uint8_t byte) override { return now_us += 1000, putchar(byte); }  // a USB frame
} port;
HardwareSerial &Serial = port;

int main() {
    setup();
    while (now_us < 200000) loop();
}
