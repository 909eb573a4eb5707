"""The parts of the stress campaign: what it draws, its oracles, and its checks."""
