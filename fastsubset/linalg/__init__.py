"""Least-squares fits and matrix factors, each with a bound on the rounding that it may suffer."""
