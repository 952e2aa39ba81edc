#include "Flatfleet.h"

#include <string.h>

// The three places where boards differ: the servo, the hardware watchdog, and speed.
#if defined(__AVR_ATmega328P__)
// Timer 1 makes the pulse on pin 9 by itself, so no interrupt delays a valve.
static bool can_drive_servo(uint8_t pin) { return pin == 9; }
static void write_servo(uint8_t, uint16_t pulse_us) {
    if (ICR1 == 0) {
        TCCR1B = TCCR1A = 0;
        TCNT1 = 0;
        ICR1 = F_CPU / 8 / 50 - 1;
        TCCR1A = _BV(COM1A1) | _BV(WGM11);
        OCR1A = pulse_us * (F_CPU / 8000000);
        TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS11);
    }
    OCR1A = pulse_us * (F_CPU / 8000000);
}
#elif defined(__AVR_ATmega2560__) && !__has_include(<Servo.h>)
// Timer 5 times the pulse on any pin, so that a Mega needs no other library.
static uint8_t servo_pin;
ISR(TIMER5_OVF_vect) { digitalWrite(servo_pin, HIGH); }
ISR(TIMER5_COMPB_vect) { digitalWrite(servo_pin, LOW); }
static bool can_drive_servo(uint8_t pin) { return pin != FF_NO_PIN; }
static void write_servo(uint8_t pin, uint16_t pulse_us) {
    if (TIMSK5 == 0) {
        servo_pin = pin;
        TCCR5B = TCCR5A = 0;
        TCNT5 = 0;
        ICR5 = F_CPU / 8 / 50 - 1;
        TCCR5A = _BV(WGM51);
        TCCR5B = _BV(WGM53) | _BV(WGM52) | _BV(CS51);
        TIFR5 = _BV(TOV5) | _BV(OCF5B);
        TIMSK5 = _BV(TOIE5) | _BV(OCIE5B);
    }
    OCR5B = pulse_us * (F_CPU / 8000000);
}
#elif defined(ARDUINO_ARCH_ESP32)
static bool can_drive_servo(uint8_t pin) { return pin != FF_NO_PIN; }
static void write_servo(uint8_t pin, uint16_t pulse_us) {
    static bool attached = ledcAttach(pin, 50, 14);
    if (attached) ledcWrite(pin, (uint32_t)pulse_us * 16384 / 20000);
}
#else
#include <Servo.h>
static bool can_drive_servo(uint8_t pin) { return pin != FF_NO_PIN; }
static void write_servo(uint8_t pin, uint16_t pulse_us) {
    static Servo servo;
    if (!servo.attached()) servo.attach(pin, 500, 2500);
    servo.writeMicroseconds(pulse_us);
}
#endif

#if defined(__AVR__)
#include <avr/wdt.h>
static const uint32_t GUARD_US = 1000;
// If the sketch itself hangs, a reset lets go of the pins.
static void start_hardware_watchdog() { wdt_enable(WDTO_250MS); }
static void feed_hardware_watchdog() { wdt_reset(); }
#else
static const uint32_t GUARD_US = 200;
static void start_hardware_watchdog() {}
static void feed_hardware_watchdog() {}
#endif

// A write that waits takes up to a USB frame, or a byte's time at 9600 baud.
static const uint32_t BLOCKING_WRITE_GUARD_US = 1200;

static Flatfleet *self(void *context) { return static_cast<Flatfleet *>(context); }

void Flatfleet::begin(const FlatfleetSettings &settings) {
    settings_ = settings;
    memset(&serial_, 0, sizeof serial_);
    memset(&can_, 0, sizeof can_);
    memset(&port_, 0, sizeof port_);
    spiking_ = 0;
    port_.context = this;
    port_.node = settings.node;
    port_.valves = settings.valve_count < FF_MAX_VALVES ? settings.valve_count : FF_MAX_VALVES;
    port_.wheels = settings.wheel_count < FF_MAX_WHEELS ? settings.wheel_count : FF_MAX_WHEELS;
    port_.min_pulse_us = settings.min_pulse_us;
    port_.max_on_us = settings.max_on_us;
    port_.guard_us = GUARD_US;
    port_.now_us = [](void *) -> uint32_t { return micros(); };
    port_.set_valve = [](void *c, uint8_t index, bool open) { self(c)->set_valve(index, open); };
    port_.read_valves = [](void *c) { return self(c)->read_eight_valves(0); };
    if (FF_MAX_VALVES > 8)
        port_.read_upper_valves = [](void *c) { return self(c)->read_eight_valves(8); };
    port_.set_wheel = [](void *c, uint8_t index, int32_t torque, int32_t full_scale) {
        self(c)->set_wheel(index, torque, full_scale);
    };
    if (settings.latch_pin != FF_NO_PIN)
        port_.set_latch = [](void *c, bool open) {
            self(c)->switch_pin(self(c)->settings_.latch_pin, open);
        };
    if (can_drive_servo(settings.servo_pin)) {
        port_.set_panel = [](void *c, int32_t angle_urad) { self(c)->set_panel(angle_urad); };
        pinMode(settings.servo_pin, OUTPUT);
    }

    // The level comes before the mode, so that an active-low valve does not blip, and again after
    // it for the cores that ignore the first.
    auto start_off = [this](uint8_t pin) {
        switch_pin(pin, false);
        if (pin != FF_NO_PIN) pinMode(pin, OUTPUT);
        switch_pin(pin, false);
    };
    start_off(settings.latch_pin);
    for (uint8_t i = 0; i < port_.valves; i++) {
        start_off(settings.valves[i].pin);
        start_off(settings.valves[i].spike_pin);
    }
    for (uint8_t i = 0; i < port_.wheels; i++) {
        pinMode(settings.wheels[i].pwm_pin, OUTPUT);
        pinMode(settings.wheels[i].direction_pin, OUTPUT);
    }
    ff_board_init(&board_, &port_);
    start_hardware_watchdog();
}

void Flatfleet::poll(Stream &serial) {
    // Arduino's base class always reports no room, and some ports keep that: a Pico's on the mbed
    // core, an Uno R4 WiFi's. So 0 means "full" only on a port that has once said otherwise. Any
    // other gets a byte at a time, and none close to a valve edge, since its write may wait.
    if (!serial_.reports_room) {
        serial_.reports_room = serial.availableForWrite() > 0;
        port_.guard_us = serial_.reports_room ? GUARD_US : BLOCKING_WRITE_GUARD_US;
    }
    if (!run()) return;
    if (serial_.sent < serial_.length) {
        int room = serial_.reports_room ? serial.availableForWrite() : 1;
        // The mbed core's write returns the byte, not a count, so its result is no guide.
        for (; room > 0 && serial_.sent < serial_.length; room--) serial.write(serial_.frame[serial_.sent++]);
        return;
    }
    ff_packet packet;
    bool has_packet = false;
    if (serial.available() > 0) {
        // A few bytes at a time, and at most one packet, between looks at the valves.
        for (uint8_t i = 0; i < 8 && serial.available() > 0; i++) {
            if (!ff_serial_read(&serial_.reader, serial.read())) continue;
            has_packet = ff_board_receive(&board_, &serial_.reader.packet, &packet);
            break;
        }
    } else {
        has_packet = ff_board_next_event(&board_, &packet);
    }
    if (!has_packet) return;
    serial_.length = ff_serial_write(&packet, serial_.frame);
    serial_.sent = 0;
}

void Flatfleet::poll(bool (*can_receive)(ff_can_frame *), bool (*can_send)(const ff_can_frame *)) {
    if (!run()) return;
    ff_can_frame frame;
    if (can_.sending) {
        if (!ff_can_write(&can_.packet, can_.part, &frame)) can_.sending = false;
        else if (can_send(&frame)) can_.part++;
        return;
    }
    can_.part = 0;
    if (can_receive(&frame))
        can_.sending = ff_can_read(&can_.reader, port_.node, &frame) &&
                       ff_board_receive(&board_, &can_.reader.packet, &can_.packet);
    else
        can_.sending = ff_board_next_event(&board_, &can_.packet);
}

// Does what is due, and says whether there is time for the link.
bool Flatfleet::run() {
    feed_hardware_watchdog();
    ff_board_run(&board_);
    bool spike_ends_soon = false;
    ff_valve_set rest = spiking_, bit = 1;
    for (uint8_t i = 0; rest; i++, rest >>= 1, bit <<= 1) {
        if (!(rest & 1)) continue;
        int32_t left_us = (int32_t)(spike_end_us_[i] - micros());
        spike_ends_soon |= left_us < (int32_t)port_.guard_us;
        if (left_us > 0) continue;
        switch_pin(settings_.valves[i].spike_pin, false);
        spiking_ &= ~bit;
    }
    return !spike_ends_soon && ff_board_has_time(&board_);
}

void Flatfleet::switch_pin(uint8_t pin, bool on) {
    if (pin != FF_NO_PIN) digitalWrite(pin, on != settings_.active_low ? HIGH : LOW);
}

void Flatfleet::set_valve(uint8_t index, bool open) {
    const FlatfleetValve &valve = settings_.valves[index];
    ff_valve_set bit = 1u << index;
    switch_pin(valve.pin, open);
    if (open && valve.spike_pin != FF_NO_PIN) {
        switch_pin(valve.spike_pin, true);
        spiking_ |= bit;
        spike_end_us_[index] = micros() + settings_.spike_us;
    } else if (spiking_ & bit) {
        switch_pin(valve.spike_pin, false);
        spiking_ &= ~bit;
    }
}

uint8_t Flatfleet::read_eight_valves(uint8_t first) {
    uint8_t open = 0;
    for (uint8_t i = first, bit = 1; bit && i < port_.valves; i++, bit <<= 1)
        if ((digitalRead(settings_.valves[i].pin) == HIGH) != settings_.active_low) open |= bit;
    return open;
}

void Flatfleet::set_panel(int32_t angle_urad) {
    float span_us = (float)settings_.servo_us_at_90_deg - settings_.servo_us_at_0_deg;
    float pulse_us = settings_.servo_us_at_0_deg + angle_urad * (1 / 1570796.0f) * span_us + 0.5f;
    write_servo(settings_.servo_pin, constrain(pulse_us, 500, 2500));
}

void Flatfleet::set_wheel(uint8_t index, int32_t torque, int32_t full_scale) {
    const FlatfleetWheel &wheel = settings_.wheels[index];
    digitalWrite(wheel.direction_pin, torque < 0 ? HIGH : LOW);
    analogWrite(wheel.pwm_pin, torque ? (int)(255.0f * labs(torque) / full_scale + 0.5f) : 0);
}
