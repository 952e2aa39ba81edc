"""`flatfleet schema`."""


def command() -> None:
    """Print the JSON Schema of scenario files, for an editor's completion."""
    import json

    from flatfleet.hil.scenario.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))
