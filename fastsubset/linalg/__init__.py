"""Fits and factors, with the rounding that each may suffer."""
