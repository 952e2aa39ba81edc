"""A scenario as plain tables: finding and reading its file, `extends`, and overrides."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import decode_text, suggest

Table = dict[str, Any]

SHIPPED_FOLDER = Path(__file__).parent.parent / "scenarios"
MAX_FILE_BYTES = 4_000_000
MAX_NESTING = 16
MAX_EXTENDS = 16

_NAMED_LISTS = ("spacecraft", "requirements")
_DECIMAL_COMMA = re.compile(r"=\s*-?\d+,\d+\s*(#.*)?$")
_SLASHED_DATE = re.compile(r"\d{1,2}[/.]\d{1,2}[/.]\d{4}")


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED_FOLDER.glob("*.toml"))


def locate(scenario: str, folder: Path = Path()) -> Path:
    """The file of a shipped name or of a path, which is taken relative to `folder`."""
    if scenario in shipped_names():
        return SHIPPED_FOLDER / f"{scenario}.toml"
    path = folder / scenario
    if not path.exists() and not path.suffix and len(Path(scenario).parts) == 1:
        hint = suggest(scenario, shipped_names())
        raise InputError(f"{scenario}: no such file or shipped scenario; {hint}")
    return path


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return decode_text(data)


def read_toml(path: Path) -> Table:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, error)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or is too long") from None
    if _depth(table) > MAX_NESTING:
        raise InputError(f"{path}: nested more deeply than the limit of {MAX_NESTING}")
    return table


def _syntax_hint(text: str, error: Exception) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if _DECIMAL_COMMA.search(line):
        return f": '{line}' has a decimal comma; write a point"
    if _SLASHED_DATE.search(line):
        return f": the date in '{line}' is ambiguous; write it as YYYY-MM-DD"
    return f": {line!r:.80}" if line else ""


def _depth(table: Table) -> int:
    depth = 0
    level: list[Any] = [table]
    while level:
        depth += 1
        children = (
            c for node in level for c in (node.values() if isinstance(node, dict) else node)
        )
        level = [child for child in children if isinstance(child, dict | list)]
    return depth


def read_document(path: Path, chain: tuple[Path, ...] = ()) -> Table:
    """The file's tables, merged over those of the scenario that it extends."""
    if path.resolve() in chain or len(chain) > MAX_EXTENDS:
        raise InputError(f"{path}: extends: the scenarios extend each other in a circle")
    table = read_toml(path)
    _anchor_paths(table, path.resolve().parent)
    parent, removed = table.pop("extends", None), table.pop("remove", [])
    if parent is None and not removed:
        return table
    if not isinstance(parent, str):
        raise InputError(f"{path}: extends: should be a shipped name or a file")
    if not isinstance(removed, list) or not all(isinstance(key, str) for key in removed):
        raise InputError(f"{path}: remove: should be a list of keys")
    base = read_document(locate(parent.strip(), path.parent), (*chain, path.resolve()))
    for key in removed:
        try:
            holder, last = _walk(base, key, create=False)
            del holder[last]
        except (InputError, KeyError):
            raise InputError(f"{path}: remove: {parent} has no '{key}'") from None
    return merge(base, table)


def _anchor_paths(node: Any, folder: Path) -> None:
    """Make paths absolute now, since after a merge nobody knows which file named them."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            _anchor_paths(value, folder)
        elif isinstance(value, str) and isinstance(key, str):
            is_code_file = key == "use" and re.search(r"\.(py|so|dylib)(:\w+)?$", value.strip())
            if key == "file" or key.endswith("_file") or is_code_file:
                node[key] = str(folder / value.strip())


def merge(base: Table, over: Table) -> Table:
    merged = dict(base)
    for key, value in over.items():
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            # Another model has other parameters, so its table starts afresh.
            is_same_model = value.get("model", old.get("model")) == old.get("model")
            merged[key] = merge(old, value) if is_same_model or key == "gravity" else value
        elif key in _NAMED_LISTS and _is_named_list(old) and _is_named_list(value):
            items = {item["name"]: item for item in base[key]}
            items.update({item["name"]: merge(items.get(item["name"], {}), item) for item in value})
            merged[key] = list(items.values())
        else:
            merged[key] = value
    return copy.deepcopy(merged)


def _is_named_list(value: Any) -> bool:
    return (
        isinstance(value, list)
        and bool(value)
        and all(isinstance(item, dict) and isinstance(item.get("name"), str) for item in value)
    )


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. A value that is not TOML is a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: should be KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key.strip(), value.strip()


def apply_overrides(document: Table, overrides: Mapping[str, Any]) -> Table:
    """A copy with dotted keys set; None removes one. List items go by `name` or number from 1."""
    document = copy.deepcopy(document)
    for key, value in overrides.items():
        holder, last = _walk(document, key, create=True)
        if value is not None:
            holder[last] = copy.deepcopy(value)
        elif isinstance(holder, list) or last in holder:
            del holder[last]
    _anchor_paths(document, Path.cwd())
    return document


def _walk(document: Table, key: str, create: bool) -> tuple[Any, Any]:
    """The table or list that holds a dotted key, and the key's place in it."""
    node: Any = document
    *parents, last = key.split(".")
    for part in parents:
        place = _place(node, part, key)
        node = node.setdefault(place, {}) if create and isinstance(node, dict) else node[place]
    return node, _place(node, last, key)


def _place(node: Any, part: str, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"{key}: the key before '{part}' holds a value, not a table")
    names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in node]
    if part in names:
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(node):
        return int(part) - 1
    known = [name or str(number) for number, name in enumerate(names, start=1)]
    raise InputError(f"{key}: no item '{part}'; {suggest(part, known)}")
