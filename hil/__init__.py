"""The testbed: scenarios, runner, real-time loop, recording and command line."""
