"""The protocol's CAN frames as a DBC file, made from the packets' own layouts."""

from collections.abc import Iterable
from struct import calcsize

from flatfleet.drivers.protocols.board import packets
from flatfleet.drivers.protocols.board.framing import PART_LENGTHS, can_id

SHIPPED_NODES = range(1, 9)
_EXTENDED = 0x80000000
_NAMED_VALUES = {"answer": packets.ANSWERS, "what": packets.HAPPENINGS}


def _scale_and_unit(field: str) -> tuple[str, str]:
    if field.startswith("torque") or field == "wheel_full_scale":
        return "1E-008", "Nm"
    return ("1E-006", "rad") if field == "angle" else ("1", "us" if field.endswith("_us") else "")


def dbc_text(nodes: Iterable[int] = SHIPPED_NODES) -> str:
    nodes = list(nodes)
    lines = [f'VERSION "flatfleet protocol {packets.VERSION}"', "", "NS_ :", "", "BS_:", ""]
    lines.append("BU_: Host " + " ".join(f"Node{node}" for node in nodes))
    values = []
    for node in nodes:
        for kind, name in enumerate(packets.NAMES):
            ends = ("Host", f"Node{node}")
            sender, receiver = ends if kind < packets.STATUS else ends[::-1]
            offset = 0
            for field, code in {**packets.FIELDS[kind], "crc": "I"}.items():
                part, byte = divmod(offset, 8)
                identifier = _EXTENDED | can_id(kind, part, node)
                if byte == 0:
                    length = PART_LENGTHS[kind][part]
                    lines += ["", f"BO_ {identifier} Node{node}_{name}_{part}: {length} {sender}"]
                scale, unit = _scale_and_unit(field)
                layout = f"{8 * byte}|{8 * calcsize(code)}@1{'-' if code.islower() else '+'}"
                lines.append(f' SG_ {field} : {layout} ({scale},0) [0|0] "{unit}" {receiver}')
                if field in _NAMED_VALUES:
                    pairs = " ".join(f'{n} "{word}"' for n, word in enumerate(_NAMED_VALUES[field]))
                    values.append(f"VAL_ {identifier} {field} {pairs} ;")
                offset += calcsize(code)
    return "\n".join([*lines, "", *values, ""])
