"""From a request to the problem that solvers take."""
