"""The driver: open subtrees, limits, threads, Dask and checkpoints. It knows no algebra."""
