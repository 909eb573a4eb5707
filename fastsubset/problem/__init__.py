"""Reduce and scale the data to one `Problem`, and take its models back to the user's units."""
