"""Vector, attitude and orbit maths, shared with the truth simulator."""
