"""`flatfleet check`."""

from flatfleet.hil.cli._arguments import Bench, ScenarioName, Sets, load


def command(scenario: ScenarioName, bench: Bench = "sim", sets: Sets = None) -> None:
    from flatfleet.drivers.bench.building import check_bench
    from flatfleet.hil.faults.injector import FaultInjector
    from flatfleet.hil.loop.concerns import foreseen
    from flatfleet.hil.scenario.assembly import assemble
    from flatfleet.hil.text.formatting import describe_concern, format_time, printable

    loaded = load(scenario, sets)
    assemble(loaded)
    faults = FaultInjector(loaded)
    check_bench(bench, loaded.fleet, loaded.sensor_names)
    settings = loaded.settings
    print(
        printable(
            f"{scenario}: ok on {bench}: {len(loaded.fleet)} spacecraft, "
            f"{len(loaded.modules)} modules, {len(settings.requirements)} requirements, "
            f"{format_time(settings.duration_s)}"
        )
    )
    for concern in foreseen(loaded, faults.waiting):
        print(printable(f"{scenario}: concern {describe_concern(concern)}"))
