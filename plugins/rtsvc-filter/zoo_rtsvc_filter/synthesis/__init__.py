"""Equation 6: pitch shift, post-filter, timbre filter and normalization."""
