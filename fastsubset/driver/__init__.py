"""The driver: open subtrees, limits, threads, Dask and checkpoints. It knows no algebra.

A search's state is its `frontier`. The `loop` asks the `schedule` for tasks, which `workers` or a
`cluster` run with an `explorer`, and takes their reports back into the frontier.
"""
