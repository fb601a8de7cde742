"""Compiled loops on arrays, for one row of a batch and with no gradient."""
