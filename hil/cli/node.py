"""`flatfleet node`."""

from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import SecretFile


def command(
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Anything but loopback needs a secret.")
    ] = "127.0.0.1:7411",
    secret_file: SecretFile = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="A local scenario whose own modules may run.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Serve one run, then exit.")] = False,
) -> None:
    from flatfleet.hil.computers.node import server
    from flatfleet.hil.computers.node.channel import parse_address, read_secret
    from flatfleet.hil.scenario.loading import load_scenario
    from flatfleet.hil.text.formatting import printable

    def say(line: str) -> None:
        print(printable(line), flush=True)

    secret = read_secret(secret_file)
    tables = load_scenario(scenario).document.get("modules", {}) if scenario else {}
    own_modules = {name: table["use"] for name, table in tables.items() if "use" in table}
    with server.listen(parse_address(listen, "--listen"), secret) as listener:
        say("listening on {}:{}".format(*listener.getsockname()))
        while True:
            server.serve_one(listener, secret, own_modules, say)
            if once:
                return
