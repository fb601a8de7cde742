"""Audio, arrays and tensors, in memory and on disk."""
