"""Which columns are products or powers of which, read from their names."""
