"""Release 0.1 recorded a fleet estimate of each mission's own, where `FleetEstimate` now is.

None was ever an input, so replay needs none, and compares all that follows from them instead.
"""

from flatfleet.fsw.executive import Output
from flatfleet.fsw.fleet.messages import FleetEstimate
from flatfleet.hil.recording.reader import Record

OLDER_NOTE = "its fleet estimates have an older form, so only what follows from them is compared"
_OLDER = frozenset({"ClusterEstimate", "FormationEstimate", "FormationState", "FleetState"})


def drop_older_estimates(
    recorded: list[Record], outputs: list[Output]
) -> tuple[list[Record], list[Output]] | None:
    """Both without the estimates of any module that gave an older form, or None if none did."""
    older = {r.channel.source for r in recorded if r.channel.type_name in _OLDER}
    # A user's own message may have one of those names.
    if not (sources := older and older & {s for s, m in outputs if isinstance(m, FleetEstimate)}):
        return None
    return (
        [
            r
            for r in recorded
            if not (r.channel.source in sources and r.channel.type_name in _OLDER)
        ],
        [(s, m) for s, m in outputs if not (s in sources and isinstance(m, FleetEstimate))],
    )
