"""`flatfleet show`."""

import sys

from flatfleet.hil.cli._arguments import ScenarioName


def command(scenario: ScenarioName) -> None:
    from flatfleet.fsw.config.files import read_text
    from flatfleet.hil.scenario.document import locate
    from flatfleet.hil.text.formatting import printable

    lines = read_text(locate(scenario)).expandtabs(4).split("\n")
    sys.stdout.write("\n".join(map(printable, lines)))
