"""Fit the four models to a user's own data: tables or arrays in, a labelled result out."""

from mtmlib.fit.dag.problem import fit_dag
from mtmlib.fit.network.problem import fit_network
from mtmlib.fit.regression import fit_regression
from mtmlib.fit.result import Fit, load_fit
from mtmlib.fit.spatial.problem import fit_spatial

__all__ = ["Fit", "fit_dag", "fit_network", "fit_regression", "fit_spatial", "load_fit"]
