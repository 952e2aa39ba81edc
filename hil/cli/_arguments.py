"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from flatfleet.hil.scenario.loading import Scenario

PRIORITY = 20

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A shipped name (see `list`) or a TOML file.")
]
RecordingFile = Annotated[Path, Argument(metavar="RUN.mcap", help="The recording of a run.")]
Bench = Annotated[
    str, Option(metavar="sim|serial|can|FILE", help="Simulated, emulated or real devices.")
]
Speed = Annotated[
    str | None,
    Option(metavar="max|N", help="Lockstep, or N times real time. [default: max; 1 for FILE]"),
]
From = Annotated[
    str | None, Option("--from", metavar="TIME", help="Simulate up to here, then use the bench.")
]
Until = Annotated[
    str | None, Option(metavar="TIME", help="Stop at this mission time, such as 600 or 90min.")
]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a scenario key; repeatable."),
]
Seed = Annotated[int | None, Option(metavar="N", help="Override the scenario's seed.")]
Arm = Annotated[bool, Option("--arm", help="Let real devices move.")]
Out = Annotated[
    Path | None, Option(metavar="RUN.mcap", help="The recording. [default: under runs/]")
]
NoRecord = Annotated[bool, Option("--no-record", help="Keep no recording.")]
Force = Annotated[bool, Option("--force", help="Replace the output file if it exists.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Strict = Annotated[
    bool, Option("--strict", help="Fail for any concern that the scenario does not expect.")
]
Overrun = Annotated[
    str, Option(metavar="catch-up|slip|abort", help="What follows a paced tick's overrun.")
]
Priority = Annotated[
    int, Option(metavar="N", help="Real-time priority of a paced loop, if permitted; 0 for none.")
]
Cpu = Annotated[int | None, Option(metavar="N", help="Pin a paced loop to this CPU.")]
Nodes = Annotated[
    list[str] | None,
    Option("--node", metavar="NAME=HOST:PORT", help="Fly this spacecraft on a node; repeatable."),
]
SecretFile = Annotated[
    Path | None, Option(metavar="FILE", help="Holds the secret that a run and its nodes share.")
]
AllowCode = Annotated[
    bool, Option("--allow-code", help="Load and run the own modules that the file names.")
]


def load(scenario: str, sets: list[str] | None, seed: int | None = None) -> "Scenario":
    from flatfleet.hil.scenario.flags import overrides_from
    from flatfleet.hil.scenario.loading import load_scenario

    return load_scenario(scenario, overrides_from(sets, seed))
