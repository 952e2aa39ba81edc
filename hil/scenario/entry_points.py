"""Parts that other packages declare, in entry-point groups such as `flatfleet.sensors`."""

from importlib.metadata import entry_points

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import fold


def declared(table: str) -> dict[str, set[str]]:
    """Each name, and the `package.module:Class` of all that claim it. Nothing is imported."""
    found: dict[str, set[str]] = {}
    for point in entry_points(group=f"flatfleet.{table}"):
        found.setdefault(fold(point.name), set()).add(f"{point.module}:{point.attr or ''}")
    return found


def declared_use(table: str, name: str) -> str | None:
    """What `use` would have to say to select it. Raises `InputError`."""
    targets = sorted(declared(table).get(fold(name), ()))
    if targets[1:]:
        raise InputError(f"'{name}' is declared as {' and as '.join(targets)}; choose with use")
    return targets[0] if targets else None
