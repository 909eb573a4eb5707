"""Models without proofs, one method to a module."""
