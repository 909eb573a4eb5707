"""The explorers for least squares: the compiled tree, and the paper's search."""
