"""The name by which installations and `pytest -p` know the plugin."""

pytest_plugins = ["flatfleet.hil.testing.plugin"]
