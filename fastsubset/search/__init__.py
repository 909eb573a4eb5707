"""The driver: time slices, incumbents and gap, workers, checkpoints."""
