"""A campaign file, format 1: the flags of `flatfleet campaign`, written down."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import Table, folder_of, read_toml
from flatfleet.fsw.config.parameters import NonNegative, Parameters, parse_table
from flatfleet.hil.campaigns.dispersion import Dispersion
from flatfleet.hil.campaigns.plan import MAX_CASES
from flatfleet.hil.scenario.document import SHIPPED_FOLDER, anchored, is_campaign, locate


class CampaignTable(Parameters):
    format: Literal[1]
    description: str = ""
    scenario: Annotated[str, Field(min_length=1)]
    runs: Annotated[int, Field(ge=1, le=MAX_CASES)] = 1
    seed: Annotated[int, Field(ge=0)] | None = None
    until_s: NonNegative | None = None
    bench: Literal["sim", "serial", "can"] = "sim"
    strict: bool = False
    set: Table = Field(default_factory=dict)
    sweep: Table = Field(default_factory=dict)
    vary: Table = Field(default_factory=dict)


class Design(NamedTuple):
    """What a campaign flies, before the command line has its say."""

    scenario: str
    overrides: Table
    sweeps: dict[str, list[Any]]
    dispersions: dict[str, Dispersion]
    runs: int = 1
    seed: int | None = None
    until_s: float | None = None
    bench: str = "sim"
    strict: bool = False


def read_design(source: str) -> Design:
    """From a campaign file; or, if `source` is a scenario, the plainest campaign of it."""
    path = locate(source)
    document, folder = read_toml(path), folder_of(path)
    if not is_campaign(document):
        return Design(source, {}, {}, {})
    tables: dict[str, Table] = {"set": {}, "sweep": {}, "vary": {}}
    with Complaints(source) as complaints:
        with complaints.gather():
            top = parse_table(CampaignTable, document)
        if isinstance(name := document.get("scenario"), str) and name:
            with complaints.gather("scenario: "):
                found = locate(name, folder)
                read_toml(found)
        for table, values in tables.items():
            for key, value in _dotted(document.get(table)):
                with complaints.gather():
                    if key in values:
                        raise InputError(f"{table}.{key}: is given twice")
                    values[key] = _read_value(table, key, value, folder.resolve())
    scenario = found.stem if found.parent == SHIPPED_FOLDER else str(found)
    sets, sweeps, laws = tables.values()
    return Design(
        scenario, sets, sweeps, laws, top.runs, top.seed, top.until_s, top.bench, top.strict
    )


def _dotted(table: object, prefix: str = "") -> list[tuple[str, Any]]:
    """`a.b = 1` and `"a.b" = 1` are the same. Only a key in quotes has a whole table as value."""
    pairs: list[tuple[str, Any]] = []
    for key, value in table.items() if isinstance(table, dict) else ():
        is_branch = isinstance(value, dict) and value and "." not in key
        pairs += _dotted(value, f"{prefix}{key}.") if is_branch else [(prefix + key, value)]
    return pairs


def _read_value(table: str, key: str, value: Any, folder: Path) -> Any:
    def placed(item: Any) -> Any:
        return anchored(item, folder, key.rpartition(".")[2])

    if table == "set":
        return placed(value)
    if table == "vary":
        law = Dispersion.parse(f"vary.{key}", str(value))
        return law._replace(arguments=list(map(placed, law.arguments)))
    if not isinstance(value, list) or not value:
        raise InputError(f"sweep.{key}: should be a list of one or more values")
    return list(map(placed, value))
