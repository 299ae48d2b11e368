"""The paper's study: its experiments, the workflow's stages, their analysis and their plots."""
