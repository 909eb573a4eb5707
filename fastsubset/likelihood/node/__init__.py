"""What the tree of a likelihood and its bounds both know about a node."""
