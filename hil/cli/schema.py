"""`flatfleet schema`."""


def command() -> None:
    """Print the JSON Schema of scenarios, for editors."""
    import json

    from flatfleet.hil.scenario.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))
