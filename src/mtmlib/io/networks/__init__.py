"""A user's network, from a file or an object."""
