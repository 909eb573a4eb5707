"""Read and check the arguments of a call: the data, and what is asked of the model."""
