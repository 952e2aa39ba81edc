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
    """Write the HTML report of a run or a campaign."""
    import sys

    from flatfleet.hil.cli._output import output_file
    from flatfleet.hil.recording.reader import Recording
    from flatfleet.hil.report.campaign_report import SUMMARY_NAME, campaign_report
    from flatfleet.hil.report.run_report import run_report
    from flatfleet.hil.text import printable

    if source.is_dir():
        source, out = source / SUMMARY_NAME, out or source / "report.html"
    page = campaign_report(source) if source.suffix == ".json" else run_report(Recording(source))
    out = out or source.with_suffix(".html")
    with output_file(out, source) as file:
        file.write(page)
    print(printable(f"Report  {out}"), file=sys.stdout if out.is_file() else sys.stderr)
