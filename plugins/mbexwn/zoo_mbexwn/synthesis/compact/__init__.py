"""The generator of the shipped models, with its filters."""
