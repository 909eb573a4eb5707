"""The public functions. Each has a module, which checks, searches and wraps the answer."""
