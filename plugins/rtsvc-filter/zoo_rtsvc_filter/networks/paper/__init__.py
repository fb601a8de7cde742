"""The networks of the paper's chain."""
