"""The recipe of the paper's configuration, which has no weights."""
