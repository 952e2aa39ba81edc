"""How a monitor reports."""

from collections.abc import Iterator

from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.health import Finding


def report(finding: Finding) -> Iterator[Finding | Event]:
    """The finding for the fault manager, and an event of the same name for the operator."""
    yield Event("error", finding.trouble, finding.detail)
    yield finding
