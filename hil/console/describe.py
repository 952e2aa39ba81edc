"""A scenario's and a run's own objects, as the console's frames hold them."""

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.codec import encode
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.console.frames import CommandLine, Design
from flatfleet.hil.devices.summary import DeviceSummary, fitted_devices, summary_of
from flatfleet.hil.faults.kinds import KINDS, own_keys
from flatfleet.hil.recording.records import CommandRecord


def design_of(vehicle: Vehicle, devices: list[DeviceSummary] | None = None) -> Design:
    """A recording may know of more `devices` than its scenario does."""
    devices = devices or [summary_of(device) for device in fitted_devices(vehicle)]
    return Design(vehicle.name, vehicle.model_dump(exclude_defaults=True), devices)


def fault_kinds() -> dict[str, tuple[str, dict[str, str]]]:
    def text(default: object) -> str:
        return "" if default in (..., None) else encode(default).decode().strip('"')

    return {
        name: (
            (kind.__doc__ or "").strip().split("\n")[0],
            {key: text(default) for key, default in own_keys(name).items()},
        )
        for name, kind in KINDS.items()
    }


def command_line(spacecraft: str, record: CommandRecord) -> CommandLine:
    return CommandLine(
        record.id,
        record.t_ns / NS_PER_S,
        spacecraft,
        record.device,
        record.source,
        record.command,
        record.arguments,
        record.outcome,
        _span_ms(record.sent_ns, record.acked_ns),
        _span_ms(record.decided_ns, record.actuated_ns),
    )


def _span_ms(start_ns: int | None, end_ns: int | None) -> float | None:
    return None if start_ns is None or end_ns is None else (end_ns - start_ns) / 1e6
