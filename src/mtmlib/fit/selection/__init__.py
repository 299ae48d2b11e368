"""What every fit that selects variables shares, be it a regression of any family or a locus."""
