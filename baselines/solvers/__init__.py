"""The searches behind the fluid optimum and trunk reservation."""
