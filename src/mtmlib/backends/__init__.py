"""Where a chain runs: NumPy or CuPy, or compiled code; and the random streams that all of them share."""
