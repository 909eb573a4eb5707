"""Rules on the support and limits on the coefficients, in the one form that every search uses."""
