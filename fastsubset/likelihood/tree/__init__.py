"""The compiled search of a likelihood."""
