"""The stream's compiled loops, which take arrays. Twins share their torch module's constants."""
