"""The search for a likelihood: its tree, what a node knows, its bounds and its fits."""
