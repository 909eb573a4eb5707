"""All that touches Numba's internals: the decorators, vectors, records and the cache."""
