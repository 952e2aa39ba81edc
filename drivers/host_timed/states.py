"""The states of one host-timed output. docs/drivers.md explains them."""

from enum import Enum, auto


class State(Enum):
    OFF = auto()
    """Known to be off. It is the only state that counts as safe."""
    ON = auto()
    """An order to switch it on has left the host, or may have."""
    OFF_DUE = auto()
    """It must be switched off, and the device has yet to be told."""
    OFF_SENT = auto()
    """The device has been told, or its own timer has run out; the read-back has yet to show it."""


class Cause(Enum):
    ON_LEFT = auto()
    ON_HELD_BACK = auto()
    """It never left the host, but the driver remembers it and would repeat it."""
    OFF_WANTED = auto()
    """The pulse is over, or an order, a watchdog or the end of the run says so."""
    OFF_LEFT = auto()
    OFF_FAILED = auto()
    TIMER_RAN_OUT = auto()
    """A pulse that the device times is over."""
    READ_ON = auto()
    READ_OFF = auto()
    NOT_READ = auto()


OFF, ON, OFF_DUE, OFF_SENT = State

# What is not listed cannot happen: only an output that is OFF_DUE is sent a closing, for instance.
TRANSITIONS: dict[Cause, dict[State, State]] = {
    Cause.ON_LEFT: {OFF: ON, ON: ON, OFF_DUE: ON, OFF_SENT: ON},
    Cause.ON_HELD_BACK: {OFF: OFF_DUE, ON: OFF_DUE, OFF_DUE: OFF_DUE, OFF_SENT: OFF_DUE},
    Cause.OFF_WANTED: {OFF: OFF_DUE, ON: OFF_DUE, OFF_DUE: OFF_DUE, OFF_SENT: OFF_DUE},
    Cause.OFF_LEFT: {OFF_DUE: OFF_SENT},
    Cause.OFF_FAILED: {OFF_DUE: OFF_DUE},
    Cause.TIMER_RAN_OUT: {ON: OFF_SENT, OFF_DUE: OFF_DUE},
    Cause.READ_ON: {OFF: OFF_DUE, ON: ON, OFF_DUE: OFF_DUE, OFF_SENT: OFF_DUE},
    # A valve that has closed, or never opened, must not be opened by a repeat of its order.
    Cause.READ_OFF: {OFF: OFF, ON: OFF_DUE, OFF_DUE: OFF_DUE, OFF_SENT: OFF},
    Cause.NOT_READ: {OFF: OFF, ON: ON, OFF_DUE: OFF_DUE, OFF_SENT: OFF_DUE},
}
