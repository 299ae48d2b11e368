from mtmlib.fit.dag.problem import fit_dag
