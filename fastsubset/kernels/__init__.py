"""Every compiled function: arrays in, arrays out, one algorithm a file."""
