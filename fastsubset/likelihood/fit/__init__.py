"""The deviance of binomial and Poisson models: its minimum on some columns, with a proof."""
