"""Sparse eigenvalues: greedy methods, their relaxation, and the exact search."""
