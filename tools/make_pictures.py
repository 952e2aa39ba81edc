"""Makes docs/images/console.png and report.png from real runs. Needs Chromium and DejaVu fonts.

Usage: make_pictures.py
The console is attached to `cluster` during a burn, on emulated serial boards in real time.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image
from rich.console import Console
from rich.segment import SegmentLines

from flatfleet.hil.console.live import LiveRun
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.console.screen.text import PAGE, Lines
from flatfleet.hil.console.sockets import FOLDER_VARIABLE, running_runs
from flatfleet.hil.operations.requests import StopRun

FLATFLEET = [sys.executable, "-m", "flatfleet.hil.cli.main"]
IMAGES = Path(__file__).parents[1] / "docs" / "images"
COLUMNS, ROWS = 160, 46
HANDOVER_S, WATCHED_S = 4500, 15
CHROMIUM_FLAGS = (
    "headless disable-gpu disable-quic disable-lcd-text hide-scrollbars no-first-run "
    "disable-background-networking disable-component-update disable-sync"
)


def console_lines() -> Lines:
    options = ["--bench=serial", "--speed=1", f"--from={HANDOVER_S}", "--no-record"]
    with subprocess.Popen(
        [*FLATFLEET, "run", "cluster", *options], stdout=subprocess.DEVNULL
    ) as run:
        try:
            while not running_runs() and run.poll() is None:
                time.sleep(0.1)
            live = LiveRun(running_runs()[0].path)
            controls = Controls(live)
            while run.poll() is None:
                time.sleep(0.2)
                controls.refresh()
                view = controls.view
                if view and view.frame.t_s > HANDOVER_S + WATCHED_S and not view.trouble:
                    live.ask(StopRun())
                    return controls.draw(COLUMNS, ROWS)
        finally:
            run.terminate()
    sys.exit("the run ended before its picture was taken")


def terminal_page(lines: Lines) -> str:
    console = Console(record=True, width=COLUMNS, file=io.StringIO())
    console.print(SegmentLines([list(text.segments) for text in lines], new_lines=True))
    body = console.export_html(inline_styles=True, code_format="{code}")
    # Braille comes from another font, and must keep to the grid as it does in a terminal.
    body = re.sub("[\u2800-\u28ff]", r"<i>\g<0></i>", body)
    style = (
        f"body {{ margin: 12px; background: {PAGE} }} i {{ display: inline-block; width: 1ch; "
        "font-style: normal } pre { margin: 0; font: 15px/18px 'DejaVu Sans Mono', monospace }"
    )
    return f"<meta charset=utf-8><style>{style}</style><pre>{body}</pre>"


def photograph(page: Path, name: str, width: int, height: int) -> None:
    shot = page.with_suffix(".png")
    flags = CHROMIUM_FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0)
    flags += [f"user-data-dir={page.parent}/profile", f"screenshot={shot}"]
    flags += [f"window-size={width},{height + 200}"]
    command = ["chromium", *(f"--{flag}" for flag in flags), page.as_uri()]
    subprocess.run(command, capture_output=True, check=True)
    picture = Image.open(shot).convert("RGB").crop((0, 0, width, height))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(IMAGES / name, optimize=True)
    print(f"{name}: {(IMAGES / name).stat().st_size / 1e3:.0f} kB")


def main() -> None:
    if not shutil.which("chromium"):
        sys.exit("chromium is not on the PATH")
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.environ[FOLDER_VARIABLE] = folder
        page = Path(folder, "page.html")
        page.write_text(terminal_page(console_lines()), encoding="utf-8")
        photograph(page, "console.png", round(9.03 * COLUMNS) + 24, 18 * ROWS + 24)
        recording = f"{folder}/run.mcap"
        for arguments in (
            ["run", "cluster", f"--out={recording}"],
            ["report", recording, f"--out={page}"],
        ):
            subprocess.run([*FLATFLEET, *arguments], stdout=subprocess.DEVNULL, check=True)
        photograph(page, "report.png", 1240, 1262)


if __name__ == "__main__":
    main()
