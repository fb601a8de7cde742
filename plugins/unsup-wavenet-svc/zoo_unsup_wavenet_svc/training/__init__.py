"""The two phases of training, for both configurations."""
