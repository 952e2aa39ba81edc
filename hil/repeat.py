"""The former name of `flags`."""

from flatfleet.hil.flags import run_command as run_command
from flatfleet.hil.flags import toml_value as toml_value
