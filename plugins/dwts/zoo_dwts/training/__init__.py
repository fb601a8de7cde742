"""The recipes, their batches and their loss."""
