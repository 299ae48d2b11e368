"""From chains to numbers: diagnostics, summaries, tables, and the comparison with the paper."""
