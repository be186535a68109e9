"""One learned policy for any network. docs/generalist.md explains how it decides."""
