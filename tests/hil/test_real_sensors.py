"""A sensor on the bench takes the place of its model."""

import pytest

from flatfleet.drivers.conformance import StandIn
from flatfleet.drivers.driver import DeviceError, Driver
from flatfleet.fsw.messages import GyroRate
from flatfleet.hil import BenchFault, Flight, InputError, replay
from support.bench_files import PATIENT, serial, write_bench

GYRO = {"role": "gyro", "driver": "rate-table"}
SLOW = {"flight.command_expiry_s": 10}


class RateTable(Driver):
    roles = ("gyro",)
    link_kind = "serial"

    def sense(self, t_ns):
        self.device.link.write(b"?")
        if len(answer := self.device.link.read_exactly(3, 0.5)) < 3:
            raise DeviceError("no answer")
        return GyroRate(t_ns, tuple(count * 1e-6 for count in answer[:3]))


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    monkeypatch.setattr("flatfleet.drivers.bench.bench_file.find_driver", lambda name: RateTable)


def test_its_readings_reach_one_spacecraft_take_faults_and_replay_without_it(tmp_path):
    with StandIn(lambda data: b"\1\2\4") as port:
        bench = write_bench(tmp_path, serial(port.port), GYRO, **PATIENT)
        keys = {"bench": str(bench), "arm": True, "out": tmp_path / "real.mcap"}
        with Flight("attitude-hold", SLOW, **keys) as flight:
            flight.inject("sensor_dropout", "sat1", sensor="gyro", at_s=2.5)
            flight.run_to(4)
            real, modelled = (flight.table(GyroRate, name) for name in ("sat1", "sat2"))
            flight.stop(check=False)
    assert {tuple(rate) for rate in real["rate_body_rad_s"]} == {(1e-6, 2e-6, 4e-6)}
    assert max(real["t_ns"]) < 2.5e9 < max(modelled["t_ns"])
    assert len({tuple(rate) for rate in modelled["rate_body_rad_s"]}) > 1
    assert replay(keys["out"]).passed


def test_one_that_falls_silent_is_a_bench_fault(tmp_path):
    with StandIn(lambda data: b"\0\0\0") as port:
        bench = write_bench(tmp_path, serial(port.port), GYRO, watchdog_s=0.5, give_up_s=0.5)
        flight = Flight("attitude-hold", SLOW, bench=str(bench), arm=True)
        with flight, pytest.raises(BenchFault, match=r"gyro .* no answer"):  # noqa: PT012
            flight.run_to(1)
            port.kill()
            flight.run_to(60)


def test_the_scenario_must_have_that_sensor(tmp_path):
    bench = write_bench(tmp_path, serial("nowhere"), GYRO)
    with pytest.raises(InputError, match="role: sat1 has no gyro"):
        Flight("valve-checkout", bench=str(bench), arm=True)
