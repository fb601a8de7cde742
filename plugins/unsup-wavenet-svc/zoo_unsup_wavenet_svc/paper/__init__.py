"""The configuration of the paper, which has no weights."""
