"""The battery's lowest charge, and the energy that came and went."""

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.devices.power import J_PER_WH, PowerModel, PowerRecord
from flatfleet.sim.truth import Truth, device_model

_WORST = {
    "min_state_of_charge": min,
    "final_state_of_charge": min,
    "mean_solar_w": min,
    "mean_load_w": max,
    "eclipse_fraction": max,
    "empty_s": max,
    "unmet_wh": max,
}


class Power(Metric[Parameters]):
    """Each measure is given for each spacecraft that has a battery, and for the worst of them."""

    _reads_totals = True

    def prepare(self) -> None:
        self._names = {i: vehicle.name for i, vehicle in enumerate(self.fleet) if vehicle.power}
        if not self._names:
            raise InputError("no spacecraft has a power table")
        self.names = (
            *_WORST,
            *(f"{name}.{end}" for name in self._names.values() for end in _WORST),
        )
        self._t_s = 0.0
        self._records: dict[str, PowerRecord] = {}

    def sample(self, t_ns: int, truth: Truth) -> None:
        self._t_s = t_ns / NS_PER_S
        for index, name in self._names.items():
            if record := device_model(truth, index, PowerModel).record():
                self._records[name] = record

    def measures(self) -> dict[str, Measure]:
        found: dict[str, Measure] = {}
        for name, record in self._records.items():
            for end, measure in _measures_of(record, self._t_s).items():
                found[f"{name}.{end}"] = measure
                found[end] = _WORST[end](found.get(end, measure), measure)
        return found


def _measures_of(record: PowerRecord, t_s: float) -> dict[str, Measure]:
    found = {
        "min_state_of_charge": Measure(record.least_state_of_charge, record.least_at_s, "falling"),
        "final_state_of_charge": Measure(record.state_of_charge, t_s),
        "empty_s": Measure(record.empty_s, t_s, "rising"),
        "unmet_wh": Measure(record.unmet_wh, t_s, "rising"),
    }
    if t_s:
        found["mean_solar_w"] = Measure(record.generated_wh * J_PER_WH / t_s, t_s)
        found["mean_load_w"] = Measure(record.demanded_wh * J_PER_WH / t_s, t_s)
        found["eclipse_fraction"] = Measure(record.eclipse_s / t_s, t_s)
    return found
