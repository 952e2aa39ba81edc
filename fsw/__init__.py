"""Flight software: pure, fixed-step modules and the executive that runs them.

A module's author needs the names in `__all__`, and the messages in `flatfleet.fsw.messages`.
They load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.config.parameters import Parameters
    from flatfleet.fsw.module import Context, Module

_HOMES = {
    "Context": "module",
    "InputError": "config.errors",
    "Module": "module",
    "Parameters": "config.parameters",
}

__all__ = ["Context", "InputError", "Module", "Parameters"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
