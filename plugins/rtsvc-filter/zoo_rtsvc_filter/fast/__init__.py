"""The stream's compiled loops, which take arrays and give arrays."""
