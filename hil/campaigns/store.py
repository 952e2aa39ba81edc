"""A campaign's folder, format 1. Each case is on the disk as soon as it is done."""

import contextlib
import csv
import fcntl
import io
import os
from pathlib import Path
from typing import Any, Self

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import decode_text
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.campaigns.inputs import Digests, digest
from flatfleet.hil.campaigns.worker import RESULT_KEYS
from flatfleet.hil.recording.csv_export import cell
from flatfleet.hil.recording.overwriting import refuse_recording, whole_file
from flatfleet.hil.scenario.flags import toml_value

FORMAT = 1
SUMMARY_NAME = "summary.json"
DEFINITION_NAME = "campaign.json"
LOG_NAME = "cases.jsonl"
TABLE_NAME = "cases.csv"
PROGRESS_NAME = "progress.json"
FILE_NAMES = (SUMMARY_NAME, DEFINITION_NAME, LOG_NAME, TABLE_NAME, PROGRESS_NAME)

_CASE_KEYS = {"case", "seed", "values", "command", *RESULT_KEYS}


class Progress(msgspec.Struct):
    """What was last asked for, and the files that the cases so far depended on."""

    scenario: str = ""
    planned: int | None = None
    inputs: Digests = {}


class Store:
    """Use it in a `with` block, which locks the folder."""

    def __init__(self, folder: Path, definition: dict[str, Any]) -> None:
        self.folder = folder
        self.cases: dict[int, dict[str, Any]] = {}
        self._progress = Progress()
        self._definition = msgspec.json.decode(encode({"format": FORMAT} | definition))

    def __enter__(self) -> Self:
        folder = self.folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in folder.iterdir()}
            if DEFINITION_NAME not in names and names & {SUMMARY_NAME, TABLE_NAME, PROGRESS_NAME}:
                raise InputError(f"{folder}: holds files that a campaign would replace")
            for name in FILE_NAMES:
                refuse_recording(folder / name, may_be_in_use=name == LOG_NAME)
            self._log = (folder / LOG_NAME).open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
        try:
            fcntl.flock(self._log, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._check_definition()
            self._check_inputs()
            self._read_cases()
        except BaseException as error:
            self._log.close()
            if isinstance(error, BlockingIOError):
                raise InputError(f"{folder}: another campaign is running in it") from None
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        self._log.close()

    def begin(self, scenario: str, planned: int, is_finished: bool) -> None:
        """A verdict on fewer cases must not stand while more are being flown."""
        self._progress.scenario, self._progress.planned = scenario, planned
        self._replace(PROGRESS_NAME, encode(self._progress))
        for name in () if is_finished else (SUMMARY_NAME, TABLE_NAME):
            (self.folder / name).unlink(missing_ok=True)

    def note_inputs(self, inputs: Digests) -> None:
        """Call it before a case is added. Raises `InputError` if the others saw another file."""
        known, news = self._progress.inputs, {}
        for path, found in inputs.items():
            if path not in known or (found is None and known[path]):
                news[path] = found
            elif known[path] not in (None, found) and found is not None:
                raise self._stale([path])
        if news := {path: found for path, found in news.items() if found or os.path.exists(path)}:
            known |= news
            self._replace(PROGRESS_NAME, encode(self._progress))

    def add(self, case: dict[str, Any]) -> None:
        line = encode(case) + b"\n"
        try:
            if self._log.write(line) != len(line):
                raise OSError(0, "the disk is full")
            os.fsync(self._log.fileno())
        except OSError as error:
            raise InputError(f"{self.folder}: cannot write here: {error.strerror}") from None
        self.cases[case["case"]] = msgspec.json.decode(line)

    def conclude(self, summary: dict[str, Any]) -> None:
        self._replace(SUMMARY_NAME, encode(summary))
        cases = summary["cases"]
        keys, metrics = list(cases[0]["values"]), list(summary["metrics"])
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        headings = ["case", "seed", *keys, "passed", "ending", *metrics, "fault"]
        writer.writerow(map(cell, [*headings, "verdict", "concerns"]))
        for case in cases:
            values = [
                toml_value(v) if isinstance(v, list | dict) else v for v in case["values"].values()
            ]
            row = [case["case"], case["seed"], *values, case["passed"], case["ending"]]
            row += [*map(case["metrics"].get, metrics), case["fault"], case["verdict"]]
            concerns = "; ".join(f"{c['name']}: {c['detail']}" for c in case["concerns"])
            writer.writerow(map(cell, [*row, concerns]))
        self._replace(TABLE_NAME, text.getvalue().encode())

    def _replace(self, name: str, data: bytes) -> None:
        with whole_file(self.folder / name) as file:
            file.write(data)

    def _check_inputs(self) -> None:
        self._progress = read_progress(self.folder)
        inputs = self._progress.inputs.items()
        if changed := [path for path, earlier in inputs if earlier and earlier != digest(path)]:
            raise self._stale(changed)

    def _stale(self, paths: list[str]) -> InputError:
        return InputError(
            f"{self.folder}: its cases were flown before a change to {', '.join(paths)}; "
            "undo that, or choose another --out"
        )

    def _check_definition(self) -> None:
        path = self.folder / DEFINITION_NAME
        if not path.exists():
            if self._log.tell():
                raise InputError(f"{self.folder}: has cases, but no campaign.json to say of what")
            self._replace(path.name, encode(self._definition))
            return
        earlier = read_definition(self.folder)
        changed = [key for key, value in self._definition.items() if earlier.get(key) != value]
        if changed:
            raise InputError(
                f"{self.folder}: holds another campaign, which differs in {', '.join(changed)}; "
                "choose another --out"
            )

    def _read_cases(self) -> None:
        """A line that a kill has torn is dropped, and its case is flown again."""
        self._log.seek(0)
        data = self._log.read()
        self._log.truncate(data.rfind(b"\n") + 1)
        self.cases = cases_in(data)


def read_definition(folder: Path) -> dict[str, Any]:
    path = folder / DEFINITION_NAME
    try:
        definition = msgspec.json.decode(decode_text(path.read_bytes()), type=dict)
    except (OSError, msgspec.MsgspecError):
        raise InputError(f"{path}: is not a campaign's definition") from None
    if definition.get("format") != FORMAT:
        raise InputError(f"{path}: its format is not {FORMAT}, the one that this flatfleet reads")
    return definition


def read_progress(folder: Path) -> Progress:
    """Release 0.1.0 kept none."""
    path = folder / PROGRESS_NAME
    try:
        return msgspec.json.decode(decode_text(path.read_bytes()), type=Progress)
    except FileNotFoundError:
        return Progress()
    except (OSError, msgspec.MsgspecError):
        raise InputError(f"{path}: is not a campaign's progress") from None


def cases_in(log: bytes) -> dict[int, dict[str, Any]]:
    """By number. A case that was flown again counts as it last ended."""
    cases = {}
    for line in log.split(b"\n")[:-1]:
        with contextlib.suppress(msgspec.MsgspecError, TypeError, ValueError):
            case = msgspec.json.decode(line, type=dict)
            if case.keys() >= _CASE_KEYS:
                cases[int(case["case"])] = case
    return cases
