"""Arrays, frames and model matrices, as plain numbers and names."""
