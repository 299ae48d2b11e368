"""A user's table, from a file, a frame or an array."""
