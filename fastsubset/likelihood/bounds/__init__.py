"""One module for each lower bound of a likelihood."""
