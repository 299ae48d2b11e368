"""The least-squares algebra of variable selection: fits from scratch, in batches, and by updates."""
