"""The pitch tracker of the paper's chain."""
