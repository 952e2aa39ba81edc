"""A campaign's folder, format 1. Each case is on the disk as soon as it is done."""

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
from flatfleet.hil.campaigns.worker import RESULT_KEYS
from flatfleet.hil.flags import toml_value
from flatfleet.hil.recording.csv_export import cell

FORMAT = 1
SUMMARY_NAME = "summary.json"

_CASE_KEYS = {"case", "seed", "values", "command", *RESULT_KEYS}


class Store:
    """Use it in a `with` block, which locks the folder."""

    def __init__(self, folder: Path, definition: dict[str, Any]) -> None:
        self.folder = folder
        self.cases: dict[int, dict[str, Any]] = {}
        self._definition = msgspec.json.decode(encode({"format": FORMAT} | definition))

    def __enter__(self) -> Self:
        folder = self.folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in folder.iterdir()}
            if "campaign.json" not in names and names & {SUMMARY_NAME, "cases.csv"}:
                raise InputError(f"{folder}: holds files that a campaign would replace")
            self._log = (folder / "cases.jsonl").open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
        try:
            fcntl.flock(self._log, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._check_definition()
            self._read_cases()
        except BaseException as error:
            self._log.close()
            if isinstance(error, BlockingIOError):
                raise InputError(f"{folder}: another campaign is running in it") from None
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        self._log.close()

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
        writer.writerow(map(cell, ["case", "seed", *keys, "passed", "ending", *metrics, "fault"]))
        for case in cases:
            values = [
                toml_value(v) if isinstance(v, list | dict) else v for v in case["values"].values()
            ]
            row = [case["case"], case["seed"], *values, case["passed"], case["ending"]]
            writer.writerow(map(cell, [*row, *map(case["metrics"].get, metrics), case["fault"]]))
        self._replace("cases.csv", text.getvalue().encode())

    def _replace(self, name: str, data: bytes) -> None:
        partial = self.folder / f".{name}.partial"
        try:
            partial.write_bytes(data)
            partial.replace(self.folder / name)
        except OSError as error:
            raise InputError(f"{self.folder / name}: cannot write: {error.strerror}") from None

    def _check_definition(self) -> None:
        path = self.folder / "campaign.json"
        if not path.exists():
            if self._log.tell():
                raise InputError(f"{self.folder}: has cases, but no campaign.json to say of what")
            self._replace(path.name, encode(self._definition))
            return
        try:
            earlier = msgspec.json.decode(decode_text(path.read_bytes()), type=dict)
        except (OSError, msgspec.MsgspecError):
            raise InputError(f"{path}: is not a campaign's definition") from None
        if earlier.get("format") != FORMAT:
            raise InputError(
                f"{path}: its format is not {FORMAT}, the one that this flatfleet reads"
            )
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
        for line in data.split(b"\n")[:-1]:
            try:
                case = msgspec.json.decode(line, type=dict)
                if case.keys() >= _CASE_KEYS:
                    self.cases[int(case["case"])] = case
            except (msgspec.MsgspecError, TypeError, ValueError):
                continue
