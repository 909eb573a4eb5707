"""One scaled and reduced `Problem`, and the way back from its models."""
