"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from flatfleet.hil.scenario.loading import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped name (see `list`) or a TOML file.")
]
Bench = Annotated[
    str, typer.Option(metavar="sim|serial|can|FILE", help="Simulated, emulated or real devices.")
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key; repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Override the scenario's seed.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SecretFile = Annotated[
    Path | None, typer.Option(help="A file with the secret that a run and its nodes share.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]


def overrides_from(sets: list[str] | None, seed: int | None = None) -> dict[str, Any]:
    from flatfleet.hil.scenario.document import parse_override

    return dict(map(parse_override, sets or [])) | ({} if seed is None else {"seed": seed})


def load(scenario: str, sets: list[str] | None, seed: int | None = None) -> "Scenario":
    from flatfleet.hil.scenario.loading import load_scenario

    return load_scenario(scenario, overrides_from(sets, seed))


def parse_speed(text: str | None) -> float | Literal["max"] | None:
    from flatfleet.fsw.config.errors import InputError

    try:
        return None if text is None else "max" if text.lower() == "max" else float(text)
    except ValueError:
        raise InputError(f"--speed: should be max or a number, not '{text}'") from None
