"""The training of the shipped models, and its losses."""
