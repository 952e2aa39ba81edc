"""From `use = "package.module:Class"`, `"file.py:Class"` or `"library.so"` to a checked class."""

import hashlib
import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.module import Module

_FILE = re.compile(r"(.*\.(py|so|dylib))(?::(\w+))?", re.DOTALL)


def is_own_code(use: str) -> bool:
    return ":" in use or "." in use


def names_own_code(tables: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The names of the tables that select a user's code."""
    uses = {name: str(table.get("use") or "").strip() or name for name, table in tables.items()}
    return [name for name, use in uses.items() if is_own_code(use)]


def search_in(*folders: Path) -> None:
    """Let users' packages be found here, but never ahead of an installed one."""
    for folder in folders:
        if str(folder.resolve()) not in sys.path:
            sys.path.append(str(folder.resolve()))
    importlib.invalidate_caches()


def find_own(use: str, base: type[Any], folder: Path) -> type[Any]:
    """The subclass of `base` that `use` names. This runs the user's code. Raises `InputError`."""
    search_in(folder, Path.cwd())
    if file := _FILE.fullmatch(use):
        path, member = Path(file[1]), file[3]
        if not path.is_file():
            raise InputError(f"use: there is no file {path}")
        if file[2] != "py":
            if base is not Module:
                raise InputError("use: only a flight module can be a C library")
            from flatfleet.hil.user_code.c_module import load_library

            return load_library(path, member or "flatfleet_module", _find_message)
        found = _member(_import(use, path), base, member)
    else:
        name, _, member = use.partition(":")
        found = _member(_import(use, name), base, member or None)
    if base is Module:
        from flatfleet.hil.user_code.checks import check_module

        check_module(found)
    else:
        from flatfleet.hil.user_code.truth_checks import check_class

        check_class(found, base)
    return found


def _find_message(use: str) -> type[Message]:
    name, _, member = use.partition(":")
    return _member(_import(use, name), Message, member)


def _import(use: str, target: Path | str) -> ModuleType:
    try:
        return _import_file(target) if isinstance(target, Path) else importlib.import_module(target)
    except (Exception, SystemExit) as error:
        raise InputError(f"use: cannot load {use}: {describe_error(error)}") from error


def describe_error(error: BaseException) -> str:
    """One line, with the last place in a file that the error passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if "importlib" not in frame.filename and frame.filename != __file__
    ]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return " ".join(f"{type(error).__name__}: {error}{place}".split("\n"))


def _import_file(path: Path) -> ModuleType:
    """By the name that an `import` would use, where it can be, so that its classes exist once."""
    path = path.resolve()
    root, names = path.parent, [] if path.stem == "__init__" else [path.stem]
    while (root / "__init__.py").is_file() and root != root.parent:
        root, names = root.parent, [root.name, *names]
    search_in(root)
    if all(name.isidentifier() for name in names) and _is_within(names[0], root / names[0]):
        return importlib.import_module(".".join(names))
    unique = f"_flatfleet_own_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if unique not in sys.modules:
        spec = importlib.util.spec_from_file_location(unique, path)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[unique] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[unique]
            raise
    return sys.modules[unique]


def _is_within(top_name: str, place: Path) -> bool:
    """Whether importing this top-level name gives the file or package at `place`."""
    try:
        spec = importlib.util.find_spec(top_name)
    except ValueError:
        return False
    origin = Path(spec.origin).resolve() if spec and spec.origin else None
    return origin in (place.with_suffix(".py"), place / "__init__.py")


def _member(module: ModuleType, base: type[Any], name: str | None) -> type[Any]:
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    }
    own = [value for value in classes.values() if value.__module__ == module.__name__]
    if name is None and len(own) == 1:
        return own[0]
    if name in classes:
        return classes[name]
    where, kind = getattr(module, "__file__", None) or module.__name__, base.__name__
    if name is None:
        one = f"an {kind}" if kind[0] in "AE" else f"a {kind}"
        raise InputError(f"use: add :Class, to name {one} of {where}; {suggest('', classes)}")
    if hasattr(module, name):
        raise InputError(f"use: {name} in {where} is not a subclass of {kind}")
    raise InputError(f"use: {where} has no {kind} '{name}'; {suggest(name, classes)}")
