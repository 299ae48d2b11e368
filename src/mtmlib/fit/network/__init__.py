from mtmlib.fit.network.problem import fit_network
