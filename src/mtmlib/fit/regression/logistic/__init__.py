"""What a binary response changes in a regression: its scores, their costs, and the averages."""
