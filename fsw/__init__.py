"""Flight software: pure, fixed-step modules and the executive that runs them.

A module's author needs the names in `__all__`, and the messages in `flatfleet.fsw.messages`.
"""

from typing import TYPE_CHECKING

from flatfleet.fsw.lazy import on_first_use

__all__ = ["Context", "InputError", "Module", "Parameters"]

if TYPE_CHECKING:
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.config.parameters import Parameters
    from flatfleet.fsw.module import Context, Module
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "Context": "fsw.module",
            "InputError": "fsw.config.errors",
            "Module": "fsw.module",
            "Parameters": "fsw.config.parameters",
        },
    )
