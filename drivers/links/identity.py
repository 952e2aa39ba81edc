"""Whether a port that has come back still leads to the same device.

Linux names USB ports in the order in which they appear, so two can trade names in one glitch.
"""

from collections.abc import Callable

from flatfleet.drivers.links import ports


class Identity:
    def __init__(self, link_name: str, place: str, is_port: bool) -> None:
        self.link_name = link_name
        self.place = self._named_place = place
        self.can_move = is_port and not ports.is_url(place)
        self.neighbours: list[Identity] = []
        """The bench's other ports."""
        self.lookalikes: list[Identity] = []
        """Those whose device could pass for this one's."""
        self.is_proven = True
        """By a USB serial number, a board's session, or a good answer while it was trusted."""
        self._serial_number: str | None = None
        self._is_present: Callable[[], bool] = lambda: False

    def memorise(self, is_present: Callable[[], bool]) -> None:
        """At the first opening, the bench file is taken at its word."""
        self._serial_number = ports.usb_serial_number(self.place) if self.can_move else None
        self._is_present, self.is_proven = is_present, True

    def forget(self) -> None:
        self.is_proven = False

    def candidates(self) -> list[str]:
        """The ports to try: its own, unless USB says that another device is there now."""
        if not self.can_move or ports.usb_serial_number(self.place) == self._serial_number:
            return [self.place]
        named = (each._named_place for each in (self, *self.neighbours))
        return [place for place in named if ports.usb_serial_number(place) == self._serial_number]

    def look(self) -> None:
        """The port has been opened. Clones can share a serial number, which then proves nothing."""
        number = self._serial_number
        if number and all(other._serial_number != number for other in self.neighbours):
            self.is_proven = ports.usb_serial_number(self.place) == number

    def doubt(self) -> str | None:
        """None if it is proven, or if all that could pass for it are known to be elsewhere."""
        if not self.is_proven:
            for other in self.lookalikes:
                if not (other._is_present() and other.is_proven):
                    return (
                        f"its device cannot be told from that of link '{other.link_name}'; give"
                        " each its own node or unit, or use adapters with serial numbers"
                    )
        return None
