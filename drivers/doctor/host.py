"""The computer's ports, CAN interfaces, kernel and wake-up jitter. No port is opened."""

import contextlib
import grp
import os
import platform
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from serial.tools import list_ports

_CAN_HARDWARE_TYPE = "280"
_INTERFACE_UP = 1
_PERIOD_NS = 2_000_000


class Finding(NamedTuple):
    level: Literal["ok", "warning", "error"]
    subject: str
    detail: str


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def examine_ports(root: Path = Path("/")) -> Iterator[Finding]:
    # A PC lists dozens of UARTs that lead nowhere.
    ports = [p for p in list_ports.comports() if p.vid or not p.name.startswith("ttyS")]
    names = sorted(root.glob("dev/serial/by-id/*")) + sorted(root.glob("dev/serial[01]"))
    lasting = {str(name.resolve()): str(name) for name in names}
    described = dict.fromkeys(lasting, "") | {port.device: port.description for port in ports}
    for device, description in sorted(described.items()):
        advice = f"name it {lasting[device]}" if device in lasting else ""
        yield Finding("ok", device, "; ".join(filter(None, (description, advice))))
        yield from examine_port(device, root)
    if not described:
        yield Finding("ok", "serial ports", "none found")


def examine_port(device: str, root: Path = Path("/")) -> Iterator[Finding]:
    """Only what is wrong with it."""
    name = Path(device).resolve().name
    if os.path.exists(device) and not os.access(device, os.R_OK | os.W_OK):
        group = "dialout"
        with contextlib.suppress(KeyError):
            group = grp.getgrgid(os.stat(device).st_gid).gr_name
        yield Finding(
            "warning", device, f"no permission: sudo usermod -aG {group} $USER; log in again"
        )
    timer = root / "sys/bus/usb-serial/devices" / name / "latency_timer"
    if _text(timer) not in ("", "0", "1"):
        advice = f"a run asks for 1 ms; if it stays, echo 1 | sudo tee {timer}"
        yield Finding("warning", device, f"FTDI latency timer is {_text(timer)} ms: {advice}")
    aliases = [name, *(a.name for a in root.glob("dev/serial[01]") if a.resolve().name == name)]
    consoles = [w.partition(",")[0] for w in _text(root / "proc/cmdline").split()]
    if any(f"console={alias}" in consoles for alias in aliases):
        yield Finding("warning", device, "the kernel's console is on it; turn that off")
    if name == "ttyS0" and "Raspberry Pi" in _text(root / "proc/device-tree/model"):
        yield Finding("warning", device, "a mini UART: its baud rate drifts without enable_uart=1")


def examine_can(root: Path = Path("/")) -> Iterator[Finding]:
    nets = [n for n in root.glob("sys/class/net/*") if _text(n / "type") == _CAN_HARDWARE_TYPE]
    for net in sorted(nets):
        if not int(_text(net / "flags") or "0", 16) & _INTERFACE_UP:
            advice = f"sudo ip link set {net.name} up type can bitrate 500000 restart-ms 100"
            yield Finding("warning", net.name, f"down: {advice}")
        elif _text(net / "carrier") == "0":
            yield Finding("warning", net.name, "bus-off: check the wiring, and set restart-ms")
        else:
            yield Finding("ok", net.name, f"up, queue of {_text(net / 'tx_queue_len')} frames")
    if not nets:
        yield Finding("ok", "CAN interfaces", "none found; slcan adapters are serial ports")


def examine_kernel(root: Path = Path("/")) -> Iterator[Finding]:
    version = platform.version()
    model = next((m for m in ("PREEMPT_RT", "PREEMPT_DYNAMIC", "PREEMPT") if m in version), None)
    kernel = f"{platform.system()} {platform.release()} on {platform.machine()}"
    yield Finding("ok", "kernel", f"{kernel}, {model or 'not preemptible'}")
    governor = _text(root / "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor")
    if governor not in ("", "performance"):
        yield Finding("warning", "CPU", f"the '{governor}' governor adds jitter; use 'performance'")


def measure_wake_ups_s(duration_s: float) -> list[float]:
    """How late each sleep to an absolute deadline ended."""
    lateness = []
    due_ns = time.monotonic_ns()
    end_ns = due_ns + duration_s * 1e9
    while due_ns < end_ns:
        due_ns += _PERIOD_NS
        time.sleep(max(0, due_ns - time.monotonic_ns()) / 1e9)
        late_ns = time.monotonic_ns() - due_ns
        lateness.append(late_ns / 1e9)
        due_ns += late_ns // _PERIOD_NS * _PERIOD_NS
    return lateness
