"""`flatfleet list`."""


def command() -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from flatfleet.hil.scenario.document import locate, read_document, shipped_names
    from flatfleet.hil.text.formatting import format_time

    table = Table("Scenario", "Lasts", "What it does", box=None, pad_edge=False)
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    for name in shipped_names():
        document = read_document(locate(name))
        lasts = format_time(document["duration_s"])
        table.add_row(Text(name, "bold"), lasts, Text(document.get("description", "")))
    Console().print(table)
