"""Formation design and transfer planning on eccentric orbits."""
