"""The paper's semidefinite relaxation, and its solvers."""
