"""Deciding what to follow next: diagrams, region maps, simulations, portraits and sweeps."""
