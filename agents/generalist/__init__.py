"""One learned policy for any network. docs/background/generalist.md explains how it decides."""
