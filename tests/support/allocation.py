"""How much memory a call allocates."""

import tracemalloc


def with_peak(call):
    """Return what the call returns, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        result = call()
        return result, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
