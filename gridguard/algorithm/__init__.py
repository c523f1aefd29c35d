"""Column-and-constraint generation, and the fast search for the worst attack."""
