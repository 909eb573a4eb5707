"""The deviance of some columns: its minimum, and a proof of it."""
