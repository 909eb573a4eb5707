"""The parts of `tools/site`: the reference from the docstrings, and the build with Sphinx."""
