"""The solvers behind the fluid optimum, the profit bound and trunk reservation."""
