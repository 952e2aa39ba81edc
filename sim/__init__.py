"""Truth: orbits, attitude, environment, actuators, sensors and the crosslink."""
