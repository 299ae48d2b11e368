"""Read one cell that is written for people: a date, a time, or a number with its unit."""
