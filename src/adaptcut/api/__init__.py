"""The solver, its result, and the answers that take a run of their own."""
