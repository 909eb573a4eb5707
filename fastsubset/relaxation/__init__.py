"""Lower bounds: what they need at the root of a search, and the semidefinite relaxation."""
