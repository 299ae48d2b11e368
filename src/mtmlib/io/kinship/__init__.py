"""Kinship matrices: read from the files of GEMMA, PLINK and GCTA, or computed from genotypes."""
