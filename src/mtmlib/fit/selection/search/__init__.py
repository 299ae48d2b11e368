"""What is found before any chain runs: the modes of the posterior, the starts, and an estimate of g."""
