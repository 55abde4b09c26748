"""One adapter for each solver, and one for all that Pyomo drives."""
