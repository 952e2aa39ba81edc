"""A spacecraft's true orbit as a CCSDS Orbit Ephemeris Message, version 2.0, in KVN."""

import warnings
from array import array
from datetime import UTC, datetime, timedelta
from typing import TextIO

import erfa
import msgspec
import numpy as np

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.records import TRUTH, Header, TruthRecord

_DAY_S = 86400.0


def read_orbits(recording: Recording) -> dict[str, Array]:
    """For each spacecraft, rows of mission time in seconds, position and velocity."""
    decode = msgspec.json.Decoder(TruthRecord).decode
    found: dict[str, array[float]] = {}
    for record in recording.records(lambda channel: channel.source == TRUTH):
        state = msgspec.structs.astuple(decode(record.data))[:6]
        rows = found.setdefault(record.channel.spacecraft, array("d"))
        rows.extend((record.t_ns / NS_PER_S, *state))
    return {name: np.reshape(rows, (-1, 7)) for name, rows in found.items()}


def write_oem(header: Header, spacecraft: str, rows: Array, file: TextIO) -> None:
    # Epochs must rise strictly, and are written to the microsecond.
    rows = rows[np.unique(np.rint(rows[:, 0] * 1e6), return_index=True)[1]]
    epochs, name = _utc_epochs(header.epoch_unix_ns, rows[:, 0]), _ascii(spacecraft)
    file.write(
        "CCSDS_OEM_VERS = 2.0\n"
        f"COMMENT Simulated truth of the flatfleet scenario {_ascii(header.name)}\n"
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\n"
        "ORIGINATOR = FLATFLEET\n\n"
        "META_START\n"
        f"OBJECT_NAME = {name}\n"
        f"OBJECT_ID = {name}\n"
        "CENTER_NAME = EARTH\n"
        "REF_FRAME = GCRF\n"
        "TIME_SYSTEM = UTC\n"
        f"START_TIME = {epochs[0]}\n"
        f"STOP_TIME = {epochs[-1]}\n"
        "META_STOP\n\n"
    )
    line = "{} {:.9f} {:.9f} {:.9f} {:.12f} {:.12f} {:.12f}\n".format
    states_km = (rows[:, 1:] / 1e3).tolist()
    file.writelines(line(epoch, *state) for epoch, state in zip(epochs, states_km, strict=True))


def _utc_epochs(epoch_unix_ns: int, times_s: Array) -> list[str]:
    """Mission time counts SI seconds, so a leap second on the way moves the labels."""
    start = datetime(1970, 1, 1) + timedelta(microseconds=epoch_unix_ns // 1000)
    second = start.second + start.microsecond / 1e6
    with warnings.catch_warnings():
        # ERFA calls any year well past its table of leap seconds dubious.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        day, fraction = erfa.utctai(*erfa.dtf2d("UTC", *start.timetuple()[:5], second))
        days, seconds = np.divmod(times_s, _DAY_S)
        parts = erfa.d2dtf("UTC", 6, *erfa.taiutc(day + days, fraction + seconds / _DAY_S))
    label = "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}".format
    columns = (part.tolist() for part in parts)
    return [label(*date, *clock) for *date, clock in zip(*columns, strict=True)]


def _ascii(text: str) -> str:
    """KVN holds printable ASCII only, and its readers split a line at each equals sign."""
    return "".join(c if " " <= c <= "~" and c != "=" else "_" for c in text).strip() or "_"
