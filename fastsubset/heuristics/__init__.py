"""Methods that find good models without proving them the best, one method to a module."""
