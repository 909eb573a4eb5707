"""The arguments of a call, read and checked: the data, and what is asked of the model."""
