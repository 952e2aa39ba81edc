"""`flatfleet schema`."""


def command() -> None:
    import json

    from flatfleet.hil.scenario.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))
