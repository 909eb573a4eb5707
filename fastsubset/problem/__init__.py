"""The user's data in, one scaled and reduced `Problem` out; and the way back."""
