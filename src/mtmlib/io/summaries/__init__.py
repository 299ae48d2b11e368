"""Summary statistics of an association study, and the LD of their variants."""
