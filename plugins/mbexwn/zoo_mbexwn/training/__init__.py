"""The two recipes, and the training data that they share."""
