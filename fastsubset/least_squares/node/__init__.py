"""What the least-squares tree and its bounds both know about a node."""
