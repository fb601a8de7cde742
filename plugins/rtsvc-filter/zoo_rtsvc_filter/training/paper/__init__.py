"""The recipes of the paper's chain."""
