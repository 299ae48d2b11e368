"""The proposal of flips, swaps and jumps that is learnt between the rounds of a run."""
