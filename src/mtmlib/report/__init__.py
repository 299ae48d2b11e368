"""The base page and the figure style that fits and the study share."""
