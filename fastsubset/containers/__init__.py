"""Turn arrays, data frames and model matrices into plain numbers and names."""
