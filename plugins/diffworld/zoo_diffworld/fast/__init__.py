"""Compiled loops, which take arrays and give arrays."""
