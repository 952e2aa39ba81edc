"""Bench files for tests."""

import json

from flatfleet.drivers.bench.building import build_rig
from support.rigs import Loop, vehicle

# A loaded machine must not look like a broken link.
PATIENT = {"watchdog_s": 10, "give_up_s": 60}
RELAY_CRAFT = vehicle(min_pulse_s=0.1)


def toml(value):
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f'"{k}" = {toml(v)}' for k, v in value.items() if v is not None) + "}"
        )
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_bench(folder, link, *devices, **top):
    """One link, called `bus`. Each device is sat1's valves on our own board, unless it says."""
    usual = {"spacecraft": "sat1", "role": "valves", "driver": "flatfleet", "link": "bus"}
    table = {"format": 1, **top, "links": {"bus": link} if link else {}}
    table["devices"] = [usual | device for device in devices]
    path = folder / "bench.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in table.items()))
    return path


def serial(port, **keys):
    return {"kind": "serial", "port": str(port), **keys}


def slcan(port):
    return {"kind": "can", "interface": "slcan", "channel": str(port), "bitrate": 500000}


def armed(bench, *fleet):
    rig = build_rig(str(bench), fleet or [RELAY_CRAFT], speed=1, arm=True, seed=0)
    return Loop(rig, speed=1)
