"""Checks that a fit's model suits its data, made on the residuals of the most probable model."""
