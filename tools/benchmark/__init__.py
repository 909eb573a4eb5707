"""The tables of compare.py, with their problems and peers."""
