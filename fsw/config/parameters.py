"""The base of every table that a scenario, bench or campaign file can hold."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from flatfleet.fsw.config.complaints import without_echoes
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import beside
from flatfleet.fsw.config.text import DECIMAL_COMMA, spelt_as_in, suggest

MAX_DURATION_S = 100 * 365.25 * 86400

Period = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


def _beside_file(path: str, info: ValidationInfo) -> str:
    return str(beside((info.context or {}).get("folder", Path()), path))


FilePath = Annotated[str, Field(min_length=1), AfterValidator(_beside_file)]
"""A path that is taken relative to the file that names it."""


class Parameters(BaseModel):
    """An immutable table. Unknown keys, wrong types, NaN and infinity are errors.

    Use tuples for arrays. A validator's `ValueError` reaches the user beside the file and key.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _forgive_spelling(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        return {
            key: _tidy(value, fields[key].annotation) if key in fields else _Unknown(key, fields)
            for key, value in table.items()
        }


class _Unknown:
    """Stands in for an unknown key's value, to carry the suggestion to the error message."""

    def __init__(self, key: object, known: dict[str, Any]) -> None:
        self.key = str(key)
        self.known = known


def _leaves(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is None or get_origin(annotation) is Literal:
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from _leaves(argument)


def _tidy(value: Any, annotation: Any) -> Any:
    """Accept arrays for tuples, 5.0 for 5, stray spaces, and names in another case."""
    if isinstance(value, list):
        return tuple(_tidy(item, annotation) for item in value)
    if isinstance(value, dict):
        return {
            key: item if isinstance(item, dict) else _tidy(item, annotation)
            for key, item in value.items()
        }
    if isinstance(value, str):
        choices = (c for leaf in _leaves(annotation) for c in get_args(leaf) if isinstance(c, str))
        return spelt_as_in(choices, value.strip())
    if isinstance(value, float) and value.is_integer():
        leaves = list(_leaves(annotation))
        leaves += [type(choice) for leaf in leaves for choice in get_args(leaf)]
        if int in leaves and float not in leaves:
            return int(value)
    return value


P = TypeVar("P", bound=Parameters)


def parse_table(
    model: type[P],
    table: object,
    key: str = "",
    folder: Path = Path(),
    also_known: Iterable[str] = (),
) -> P:
    """Check `table`, or raise `InputError` with a line for each fault, under the prefix `key`.

    `also_known` are keys that the caller has taken out of the table, for suggestions.
    """
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        faults: dict[str, str] = {}
        for detail in error.errors():
            if (
                detail["type"] == "too_short"
                and len(detail["input"]) >= detail["ctx"]["min_length"]
            ):
                continue  # Its items were refused, and each has its own line.
            # A union reports once for each of its branches; the first says enough.
            faults.setdefault(_key_path(key, detail, table), _cause(detail, also_known))
        lines = (f"{path}: {cause}" if path else cause for path, cause in faults.items())
        raise InputError("\n".join(without_echoes(lines))) from None


def _key_path(prefix: str, detail: ErrorDetails, table: object) -> str:
    """The key as the user wrote it, without pydantic's labels for union branches."""
    path, node = prefix, table
    for position, part in enumerate(detail["loc"], start=1):
        if isinstance(node, dict) and part in node:
            path, node = f"{path}.{part}", node[part]
        elif isinstance(node, list | tuple) and isinstance(part, int) and part < len(node):
            node = node[part]
            name = node.get("name") if isinstance(node, dict) else None
            path = f"{path}.{name if isinstance(name, str) else part + 1}"
        elif detail["type"] == "missing" and position == len(detail["loc"]):
            path = f"{path}.{part + 1 if isinstance(part, int) else part}"
    return path.lstrip(".")


def _cause(detail: ErrorDetails, also_known: Iterable[str]) -> str:
    given = detail["input"]
    if isinstance(given, _Unknown):
        known = [*given.known, *(also_known if len(detail["loc"]) == 1 else ())]
        return f"unknown key; {suggest(given.key, known)}"
    if detail["type"] == "missing":
        return "missing"
    if detail["type"] == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    cause = detail["msg"].replace("Input should", "should").replace("valid tuple", "list")
    cause = cause.replace("valid dictionary", "table").replace("Tuple should", "should")
    cause = cause.split(" or instance of ")[0].replace(" after validation", "")
    if isinstance(given, str) and DECIMAL_COMMA.fullmatch(given):
        return f"'{given:.60}' has a decimal comma; write a point, with no quotes"
    if detail["type"] == "too_long" and sum(type(item) is int for item in given) > 1:
        return f"{cause}; has a number a decimal comma?"
    return cause if isinstance(given, dict | tuple) else f"{cause}, not {given!r:.60}"
