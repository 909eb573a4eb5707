"""The compiled branch-and-bound search for least squares. Start reading at `loop`."""
