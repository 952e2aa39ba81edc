"""A serial line inside a Telnet connection, as Ethernet gateways carry it (RFC 854 and 2217)."""

import re

_IAC = b"\xff"
_WILL, _WONT, _DO, _DONT = b"\xfb", b"\xfc", b"\xfd", b"\xfe"
_BINARY, _NO_GO_AHEAD, _COM_PORT = b"\x00", b"\x03", b"\x2c"
_WANTED = (_BINARY, _NO_GO_AHEAD, _COM_PORT)
_SET_BAUD, _SET_DATA_BITS, _SET_PARITY, _SET_STOP_BITS, _SET_CONTROL = range(1, 6)
_ANSWER = 100
_PARITIES = {"none": 1, "odd": 2, "even": 3}
_LONGEST_COMMAND = 512
_COMMAND = re.compile(
    rb"\xff(?:(\xff)|([\xfb-\xfe])(.)|\xfa((?:[^\xff]|\xff\xff)*)\xff\xf0|[^\xfa-\xff])", re.DOTALL
)

GREETING = b"".join(_IAC + verb + option for option in _WANTED for verb in (_WILL, _DO))


def escape(data: bytes) -> bytes:
    return data.replace(_IAC, _IAC + _IAC)


def settings(baud: int, parity: str, stop_bits: int, flow_control: bool) -> bytes:
    values = {
        _SET_DATA_BITS: b"\x08",
        _SET_PARITY: bytes([_PARITIES[parity]]),
        _SET_STOP_BITS: bytes([stop_bits]),
        _SET_CONTROL: b"\x03" if flow_control else b"\x01",
        _SET_BAUD: baud.to_bytes(4, "big"),
    }
    return b"".join(
        b"\xff\xfa" + _COM_PORT + bytes([code]) + escape(value) + b"\xff\xf0"
        for code, value in values.items()
    )


class Reader:
    """Parts the line's bytes from the gateway's commands."""

    def __init__(self) -> None:
        self.baud: int | None = None
        """What the gateway says that it has set."""
        self._partial = b""

    def feed(self, received: bytes) -> tuple[bytes, bytes]:
        """The line's bytes, and what must be answered to the gateway."""
        rest, data, answers = self._partial + received, b"", b""
        while (at := rest.find(_IAC)) >= 0 and (match := _COMMAND.match(rest, at)):
            literal, verb, option, report = match.groups()
            data, rest = data + rest[:at] + (literal or b""), rest[match.end() :]
            if verb in (_WILL, _DO) and option not in _WANTED:
                answers += _IAC + (_DONT if verb == _WILL else _WONT) + option
            elif report and report[:2] == _COM_PORT + bytes([_ANSWER + _SET_BAUD]):
                self.baud = int.from_bytes(report[2:].replace(_IAC + _IAC, _IAC), "big")
        whole = len(rest) if at < 0 else at
        # A command that never ends is dropped, so that the line goes on.
        self._partial = rest[whole:] if len(rest) - whole < _LONGEST_COMMAND else b""
        return data + rest[:whole], answers
