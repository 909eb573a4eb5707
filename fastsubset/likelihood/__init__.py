"""The explorer of binomial and Poisson models."""
