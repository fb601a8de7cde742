"""The recipes, and the data and losses that they share."""
