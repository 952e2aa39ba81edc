import pytest

from flatfleet.drivers.conformance import DriverConformance, Specimen, StandIn

BENCH = """
format = 1
links.usb = {{ kind = "serial", port = "{port}", baud = 9600 }}

[[devices]]
spacecraft = "sat1"
role = "valves"
valves = [1, 3]
driver = "lcus"
link = "usb"
relays = [1, 2]
allow_not_fail_safe = true
"""
MESSAGES = {"a00101a2": (0, 1), "a00100a1": (0, 0), "a00201a3": (1, 1), "a00200a2": (1, 0)}


class TestLcus(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path):
        relays, heard = [0, 0], bytearray()

        def respond(data):
            heard.extend(data)
            while len(heard) >= 4:
                index, state = MESSAGES[heard[:4].hex()]
                relays[index] = state
                del heard[:4]
            return b""

        with StandIn(respond) as board:
            bench = tmp_path / "bench.toml"
            bench.write_text(BENCH.format(port=board.port))
            yield Specimen(bench, outputs=lambda: relays, kill=board.kill)
