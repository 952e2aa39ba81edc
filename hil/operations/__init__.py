"""The one path for requests from the console, a script or a repeated recording."""
