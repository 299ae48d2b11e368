"""Variable selection for a binary response: the states and moves of `bvs`, under a logistic likelihood."""
