"""A recording, regrouped as what each spacecraft's flight software took and gave at each tick."""

import collections
import dataclasses
from collections.abc import Iterator

from flatfleet.hil.recording.reader import Channel, Record, Recording
from flatfleet.hil.recording.records import INPUT, RESUMED, TICKS


@dataclasses.dataclass
class Exchange:
    inputs: list[Record] = dataclasses.field(default_factory=list)
    outputs: list[Record] = dataclasses.field(default_factory=list)


@dataclasses.dataclass
class Tick:
    t_ns: int = 0
    exchanges: dict[str, Exchange] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(Exchange)
    )
    resumed: list[Record] = dataclasses.field(default_factory=list)
    is_whole: bool = False


def _concerns_flight_software(channel: Channel) -> bool:
    return channel.source in (INPUT, TICKS, RESUMED) or not channel.source.startswith("@")


def read_ticks(recording: Recording) -> Iterator[Tick]:
    """Every tick. The last is never whole, and is empty unless the run was broken off in it."""
    tick = Tick()
    for record in recording.records(_concerns_flight_software):
        tick.t_ns, source = record.t_ns, record.channel.source
        if source == TICKS:
            tick.is_whole = True
            yield tick
            tick = Tick(record.t_ns)
        elif source == RESUMED:
            tick.resumed.append(record)
        else:
            exchange = tick.exchanges[record.channel.spacecraft]
            (exchange.inputs if source == INPUT else exchange.outputs).append(record)
    yield tick
