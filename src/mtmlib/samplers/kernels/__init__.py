"""What only the compiled forms of the samplers use: weighing a batch, tables of weights, and screening."""
