"""A scenario as plain tables: finding and reading its file, `extends`, and overrides."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import (
    MAX_NESTING,
    Table,
    beside,
    exists,
    folder_of,
    read_toml,
)
from flatfleet.fsw.config.text import fold, spelt_as_in, suggest

SHIPPED_FOLDER = Path(__file__).parent.parent / "scenarios"
MAX_EXTENDS = 16
PART_TABLES = ("sensors", "modules", "metrics", "actuators", "effects")

_NAMED_LISTS = ("spacecraft", "requirements")
_CAMPAIGN_KEYS = {"scenario", "runs", "sweep", "vary"}
_CODE_FILE = re.compile(r"(.*\.(?:py|so|dylib))(:\w+)?")


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED_FOLDER.glob("*.toml"))


def locate(scenario: str, folder: Path = Path()) -> Path:
    """The file of a shipped name or of a path, which is taken relative to `folder`."""
    path, names = beside(folder, scenario), shipped_names()
    is_file = exists(path) and not path.is_dir()
    name = scenario if is_file else spelt_as_in(names, scenario)
    if name in names:
        return SHIPPED_FOLDER / f"{name}.toml"
    if not is_file and not path.suffix and len(Path(scenario).parts) == 1:
        hint = suggest(scenario, names)
        raise InputError(f"{scenario}: no such file or shipped scenario; {hint}")
    return path


def is_campaign(document: Table) -> bool:
    """Any one of its own keys marks a campaign file, so that another may be misspelt."""
    keys = document.keys()
    return bool(keys & _CAMPAIGN_KEYS) and keys.isdisjoint(("extends", "spacecraft", "formation"))


def read_document(path: Path, chain: tuple[Path, ...] = ()) -> Table:
    """The file's tables, merged over those of the scenario that it extends."""
    table, folder = read_toml(path), folder_of(path)
    if is_campaign(table):
        raise InputError(f"{path}: is a campaign file; fly it with flatfleet campaign")
    if path.resolve() in chain:
        raise InputError(f"{path}: the scenarios extend each other in a circle")
    table = dict(anchored(table, folder.resolve()))
    parent, removed = table.pop("extends", None), table.pop("remove", [])
    if parent is None and not removed:
        return table
    with Complaints(str(path)) as complaints:
        if not isinstance(parent, str):
            raise InputError("extends: should be a shipped name or a file")
        if len(chain) >= MAX_EXTENDS:
            raise InputError(f"extends: the chain is longer than the limit of {MAX_EXTENDS}")
        if not isinstance(removed, list) or not all(isinstance(key, str) for key in removed):
            raise InputError("remove: should be a list of keys")
        with complaints.under("extends"):
            base = read_document(locate(parent, folder), (*chain, path.resolve()))
        whole = copy.deepcopy(base) if removed else base
        for key in removed:
            with complaints.gather("remove: "):
                holder, last = _walk(base, key, create=False)
                del holder[last]
    return _without_outdated(whole, merge(base, table))


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """With its paths made absolute, since after a merge nobody knows which file named them."""
    if isinstance(value, dict):
        return {name: anchored(item, folder, str(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [anchored(item, folder) for item in value]
    if isinstance(value, str) and (key == "file" or key.endswith("_file")):
        return str(beside(folder, value))
    if isinstance(value, str) and key == "use" and (code := _CODE_FILE.fullmatch(value.strip())):
        return f"{beside(folder, code[1])}{code[2] or ''}"
    return value


def merge(base: Table, over: Table, holds_parts: bool = False) -> Table:
    merged = dict(base)
    for written, value in over.items():
        key = spelt_as_in(base, written) if holds_parts else written
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            # Another model has other parameters, so its table starts afresh.
            models = {fold(str(table.get("model", old.get("model")))) for table in (old, value)}
            is_kept = len(models) == 1 or key == "gravity"
            merged[key] = merge(old, value, key in PART_TABLES) if is_kept else value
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
        and len({item["name"] for item in value}) == len(value)
    )


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. A value that is not TOML is a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: should be KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def apply_overrides(document: Table, overrides: Mapping[str, Any]) -> Table:
    """A copy with dotted keys set; None removes one. List items go by `name` or number from 1."""
    original, document = document, copy.deepcopy(document)
    with Complaints() as complaints:
        for key, value in overrides.items():
            with complaints.gather():
                holder, last = _walk(document, key, create=True)
                if value is not None:
                    holder[last] = copy.deepcopy(value)
                elif isinstance(holder, list) or last in holder:
                    del holder[last]
    return _without_outdated(original, anchored(document, Path.cwd()))


def _without_outdated(before: Table, after: Table) -> Table:
    """Drop each requirement that was left as it is, though a key that it `assumes` has changed."""
    old, new = before.get("requirements"), after.get("requirements")
    if not (isinstance(old, list) and isinstance(new, list)):
        return after

    def is_outdated(requirement: Any) -> bool:
        keys = requirement.get("assumes") if isinstance(requirement, dict) else None
        if not isinstance(keys, list) or requirement not in old:
            return False
        return any(_value_of(before, str(key)) != _value_of(after, str(key)) for key in keys)

    return after | {"requirements": [item for item in new if not is_outdated(item)]}


def _value_of(document: Table, key: str) -> Any:
    try:
        holder, last = _walk(document, key, create=False)
    except InputError:
        return None
    return holder[last]


def _walk(document: Table, key: str, create: bool) -> tuple[Any, Any]:
    """The table or list that holds a dotted key, and the key's place in it."""
    parts = key.split(".")
    if len(parts) > MAX_NESTING:
        raise InputError(f"{key:.80}: nested too deeply; the limit is {MAX_NESTING}")
    if parts[0] in PART_TABLES and parts[1:] and isinstance(document.get(parts[0]), dict):
        parts[1] = spelt_as_in(document[parts[0]], parts[1])
    node: Any = document
    for depth, part in enumerate(parts, start=1):
        place = _place(node, part, key)
        if isinstance(node, dict) and not create and place not in node:
            raise InputError(f"{key}: there is no '{part}'; {suggest(part, node)}")
        if depth < len(parts):
            node = node.setdefault(place, {}) if isinstance(node, dict) else node[place]
    return node, place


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
