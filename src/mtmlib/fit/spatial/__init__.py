from mtmlib.fit.spatial.problem import fit_spatial
