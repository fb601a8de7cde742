"""The compiled twins of the paper's chain."""
