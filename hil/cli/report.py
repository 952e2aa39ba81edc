"""`flatfleet report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RUN.mcap|DIR", help="A recording, or a campaign's folder.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="[default: beside the source]")
    ] = None,
) -> None:
    import sys

    from flatfleet.hil.campaigns.store import FILE_NAMES
    from flatfleet.hil.cli._output import output_file
    from flatfleet.hil.recording.reader import Recording
    from flatfleet.hil.report.campaign_report import campaign_report
    from flatfleet.hil.report.run_report import run_report
    from flatfleet.hil.text.formatting import printable

    is_campaign = source.is_dir() or source.suffix == ".json"
    page = campaign_report(source) if is_campaign else run_report(Recording(source))
    out = out or (source / "report.html" if source.is_dir() else source.with_suffix(".html"))
    folder = source if source.is_dir() else source.parent
    stored = [folder / name for name in FILE_NAMES] if is_campaign else []
    with output_file(out, source, *stored) as file:
        file.write(page)
    print(printable(f"Report  {out}"), file=sys.stdout if out.is_file() else sys.stderr)
