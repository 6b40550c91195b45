"""Finding a solver, importing it, calling it, and hashing its source."""
