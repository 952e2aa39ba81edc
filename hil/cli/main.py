"""The `flatfleet` command. Each subcommand is the function `command` in the file of its name."""

import os
import sys

from flatfleet.hil.text.streams import guard_streams, lost_output

ABOUT = """A hardware-in-the-loop testbed for formation-flight software.

Start with: flatfleet run cluster --bench serial"""

COMMANDS = {
    "run": "Fly a scenario and judge its requirements.",
    "list": "List the shipped scenarios.",
    "show": "Print a scenario's file, to copy and edit.",
    "check": "Check a scenario and its fit with a bench, opening nothing.",
    "schema": "Print the JSON Schema of scenarios, for editors.",
    "console": "Watch and command a run, or play a recording back.",
    "report": "Write the HTML report of a run or a campaign.",
    "export": "Write out a recording as CSV, CCSDS OEM or a CAN log.",
    "replay": "Check that flight software still does what a recording holds.",
    "campaign": "Fly a scenario over seeds, dispersions and sweeps.",
    "checkpoint": "Simulate up to a time, and save the run for `resume`.",
    "resume": "Go on from a checkpoint, on any bench.",
    "doctor": "Check this computer and a bench, without moving anything.",
    "emulate": "Emulate boards behind a port, to try a bench file.",
    "firmware": "Write out the firmware as an Arduino library, or its DBC.",
    "node": "Be the flight computer of a `run --node` elsewhere.",
    "include": "Print the folder of the header for flight modules in C.",
}
OPTIONS = {
    "--help": "Show this; after a command, show its options.",
    "--version": "Print the version.",
}


def overview() -> str:
    """Written here, since importing Typer and every command would take most of the time."""
    parts = ["Usage: flatfleet COMMAND [ARGUMENTS]...", ABOUT]
    for heading, entries in (("Commands:", COMMANDS), ("Options:", OPTIONS)):
        parts.append("\n".join([heading, *(f"  {k:<12}{text}" for k, text in entries.items())]))
    return "\n\n".join(parts)


def main() -> None:
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        # No accented file name could be opened or recorded. Child processes inherit this too.
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONUTF8": "1"})
    # The matrices are small: more BLAS threads only add jitter and make results vary by machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    guard_streams()
    status: object = 0
    try:
        _obey()
    except SystemExit as end:
        status = end.code
    if cause := lost_output():
        print(f"flatfleet: cannot write to standard output: {cause}", file=sys.stderr)
    raise SystemExit(status or (2 if cause else 0))


def _obey() -> None:
    if len(sys.argv) == 1:
        print(overview(), file=sys.stderr)
        sys.exit(2)
    name, *arguments = sys.argv[1:]
    if name in ("--help", "-h"):
        print(overview())
    elif name == "--version":
        from importlib.metadata import version

        print("flatfleet", version("flatfleet"))
    else:
        from flatfleet.hil.cli._dispatch import dispatch

        dispatch(name, arguments, COMMANDS)


if __name__ == "__main__":
    main()
