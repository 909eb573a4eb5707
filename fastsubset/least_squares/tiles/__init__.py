"""The exact search for least squares that holds no square matrix. Start reading at `explorer`."""
