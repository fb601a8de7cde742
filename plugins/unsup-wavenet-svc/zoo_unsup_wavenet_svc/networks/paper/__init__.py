"""The networks of the paper's configuration, which has no weights."""
