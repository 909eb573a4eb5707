"""The search for least squares: its tree, what a node knows, and its bounds."""
