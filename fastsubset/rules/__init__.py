"""Rules on the model, in the one form that every explorer and heuristic asks."""
