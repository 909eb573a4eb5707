"""The paper's semidefinite relaxation of least squares, its solvers, and the proof of its value."""
