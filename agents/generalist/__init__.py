"""One learned policy for any network. docs/background/generalist-method.md explains how it decides."""
