"""Reaches a checkpoint that other code saved, by flying its scenario and inputs again."""

import contextlib
from collections.abc import Iterator, Sequence

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event
from flatfleet.hil.checkpoints.file import Checkpoint
from flatfleet.hil.checkpoints.fingerprint import build_fingerprint, own_code_fingerprint
from flatfleet.hil.checkpoints.truth import largest_differences
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations.script import Input, ScriptedRun
from flatfleet.hil.scenario.loading import Scenario


def why_not_restorable(saved: Checkpoint, scenario: Scenario) -> str:
    """Empty if its state can be put back as it is."""
    if saved.build != build_fingerprint():
        return f"another build of flatfleet ({saved.flatfleet:.40}) saved it"
    if saved.own_code != own_code_fingerprint(scenario):
        return "your modules have changed since it was saved"
    return ""


@contextlib.contextmanager
def flown_again(scenario: Scenario, inputs: Sequence[Input], t_ns: int) -> Iterator[ScriptedRun]:
    """An open run on the bench `sim`, at this time. Raises `InputError` if it cannot get there."""
    try:
        with ScriptedRun(scenario, Options()) as run:
            run.repeat(inputs)
            run.fly_to(t_ns)
            if not 0 < run.t_ns == t_ns < run.end_ns:
                raise InputError(f"the run now ends at {run.end_ns / NS_PER_S:.15g} s")
            yield run
    except (InputError, ModuleError) as error:
        raise InputError(f"cannot be flown again to {t_ns / NS_PER_S:.15g} s: {error}") from error


def account_of(saved: Checkpoint, reached: Checkpoint, cause: str) -> Event:
    """It says what was done, and by how much truth differs."""
    differences = largest_differences(saved.truth, reached.truth)
    sizes = ", ".join(f"{size:.3g} {what}" for what, size in differences.items())
    detail = f"{cause}, so it was flown again to {saved.t_ns / NS_PER_S:.15g} s; "
    detail += f"truth differs from the saved truth by {sizes}"
    if not any(differences.values()):
        return Event("info", "flown_again", detail)
    if saved.lacks_commands:
        detail += "; if a script had sent commands, format 1 did not keep them"
    return Event("warning", "flown_again", detail)
