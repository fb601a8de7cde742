"""The recipes, their batches and their losses."""
