// The flatfleet board for Arduino: pins on one side, a serial port or a CAN controller on the other.
#ifndef FLATFLEET_H
#define FLATFLEET_H

#include <Arduino.h>

#include "ff_board.h"

const uint8_t FF_NO_PIN = 0xFF;

struct FlatfleetValve {
    uint8_t pin;        // on for the whole pulse: it switches the hold voltage
    uint8_t spike_pin;  // on for the first `spike_us`: it switches the higher voltage. Or FF_NO_PIN.
};

struct FlatfleetWheel {
    uint8_t pwm_pin;        // duty is the torque's share of the scenario's max_torque_n_m
    uint8_t direction_pin;  // high for a negative torque
};

struct FlatfleetSettings {
    uint8_t node = 1;

    const FlatfleetValve *valves = nullptr;
    uint8_t valve_count = 0;  // up to 16, or 8 on an Uno or a Leonardo
    bool active_low = false;  // for valves, spikes and the latch; most relay modules need it
    uint16_t spike_us = 3000;
    uint32_t min_pulse_us = 5000;
    uint32_t max_on_us = 30000000;

    uint8_t latch_pin = FF_NO_PIN;  // on while the latch valve is open

    uint8_t servo_pin = FF_NO_PIN;  // it must be 9 on an Uno
    uint16_t servo_us_at_0_deg = 1000;
    uint16_t servo_us_at_90_deg = 2000;

    const FlatfleetWheel *wheels = nullptr;
    uint8_t wheel_count = 0;
};

class Flatfleet {
public:
    // Switches every output off. The arrays of pins must outlive this object.
    void begin(const FlatfleetSettings &settings);

    // Call one of these from loop(), and do nothing slow there: a pulse ends no sooner than a call.
    void poll(Stream &serial);
    // Neither function may wait. Each returns false if it has no frame, or no room for one.
    void poll(bool (*can_receive)(ff_can_frame *), bool (*can_send)(const ff_can_frame *));

private:
    bool run();
    void switch_pin(uint8_t pin, bool on);
    void set_valve(uint8_t index, bool open);
    uint8_t read_eight_valves(uint8_t first);
    void set_panel(int32_t angle_urad);
    void set_wheel(uint8_t index, int32_t torque, int32_t full_scale);

    FlatfleetSettings settings_;
    ff_port port_;
    ff_board board_;
    ff_valve_set spiking_;
    uint32_t spike_end_us_[FF_MAX_VALVES];

    // A board has one link, and an Uno has no memory to spare.
    union {
        struct {
            ff_serial_reader reader;
            uint8_t frame[FF_MAX_SERIAL_FRAME];
            uint8_t length, sent;
            bool reports_room;
        } serial_;
        struct {
            ff_can_reader reader;
            ff_packet packet;
            uint8_t part;
            bool sending;
        } can_;
    };
};

#endif
