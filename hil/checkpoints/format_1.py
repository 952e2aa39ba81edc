"""Reads truth and the operator's faults out of a checkpoint of format 1.

That format held only the inner state of release 0.1.0. The names and positions here are that
release's, and must not follow the classes as they change.
"""

from collections.abc import Iterator
from typing import Any

Table = dict[str, Any]

_INJECTION = "flatfleet.hil.faults.injector:Injection"
_UNNUMBERED = ("tuple", "frozenset", "outside")
# Where the values within a node begin, by its tag; in the second table they come in named pairs.
_ITEMS_FROM = {"tuple": 1, "frozenset": 1, "list": 1, "set": 1, "deque": 2, "record": 2}
_PAIRS_FROM = {"dict": 1, "Counter": 1, "OrderedDict": 1, "struct": 2, "object": 2, "model": 3}


def upgraded(table: Table) -> Table:
    """With the keys that format 2 added. No later build can take its state."""
    names = [craft["name"] for craft in table["scenario"]["spacecraft"]]
    bodies = zip(names, table["world"]["bodies"], strict=True)
    inputs = _fault_inputs(table["state"], len(table["scenario"].get("faults", ())))
    return table | {
        "scenario": with_its_metric_periods(table["scenario"]),
        "build": "",
        "own_code": "",
        "truth": [_truth(name, body["kernel"]) for name, body in bodies],
        "inputs": sorted(inputs, key=lambda entry: entry["t_ns"]),
        "lacks_commands": True,
    }


def with_its_metric_periods(scenario: Table) -> Table:
    """That release sampled metrics as often as truth. Other ticks would change truth's rounding."""
    usual = {"period_s": scenario.get("record", {}).get("truth_period_s", 60.0)}
    metrics = {name: usual | table for name, table in scenario.get("metrics", {}).items()}
    return scenario | {"metrics": metrics}


def _truth(name: str, kernel: Table) -> Table:
    """The kernel kept an orbit as a place on a free-fall arc, and an offset from it."""
    position_m, velocity_m_s = kernel["place"][:2]
    offset_m, drift_m_s, (vector, scalar), rate_rad_s = kernel["motion"][:4]
    return {
        "spacecraft": name,
        "position_m": [a + b for a, b in zip(position_m, offset_m, strict=True)],
        "velocity_m_s": [a + b for a, b in zip(velocity_m_s, drift_m_s, strict=True)],
        "attitude": [*vector, scalar],
        "rate_rad_s": rate_rad_s,
        "propellant_kg": kernel["propellant"],
    }


def _fault_inputs(state: Any, scenario_faults: int) -> Iterator[Table]:
    """What a script must have injected and cleared, to leave the faults as they were saved."""

    def by_script(t_ns: int, kind: str, **fields: Any) -> Table:
        return {"t_ns": t_ns, "by": "script", "request": {"type": kind, **fields}}

    nodes: list[Any] = []
    _number(state, nodes)
    saved = [dict(node[2:]) for node in nodes if node[:2] == ["object", _INJECTION]]
    injected_ns = 0
    for injection in sorted(saved, key=lambda fields: fields["number"]):
        model = injection["fault"]
        model = nodes[model[1]] if model[0] == "same" else model
        fault = {key: _plain(value) for key, value in model[3:] if key in model[2]}
        began_ns, ended_ns = injection.get("began_ns"), injection.get("ended_ns")
        if injection["number"] > scenario_faults:
            # One with a trigger begins at the same time however early it is injected.
            if fault.get("at_s") is None and fault.get("on_event") is None:
                injected_ns = began_ns or 0
            yield by_script(injected_ns, "InjectFault", table={"kind": injection["kind"], **fault})
        if began_ns is None and injection["state"] == "over":
            yield by_script(injected_ns, "ClearFault", number=injection["number"])
        elif ended_ns is not None:
            duration_s = fault.get("duration_s")
            if duration_s is None or ended_ns - began_ns < round(duration_s * 1e9):
                yield by_script(ended_ns, "ClearFault", number=injection["number"])


def _number(node: Any, nodes: list[Any]) -> None:
    """List the nodes in the order that gives `["same", number]` its meaning."""
    if not isinstance(node, list) or node[0] == "same":
        return
    tag = node[0]
    if tag not in _UNNUMBERED:
        nodes.append(node)
    if tag in _ITEMS_FROM:
        within = node[_ITEMS_FROM[tag] :]
    elif tag in _PAIRS_FROM:
        within = [item for pair in node[_PAIRS_FROM[tag] :] for item in pair]
    elif tag == "defaultdict":
        within = [node[1], *(item for pair in node[2:] for item in pair)]
    else:
        within = node[3:4] if tag == "view" else node[2:3] if tag == "method" else []
    for item in within:
        _number(item, nodes)


def _plain(value: Any) -> Any:
    """A fault's key holds a number, text or a tuple of them."""
    return list(map(_plain, value[1:])) if isinstance(value, list) else value
