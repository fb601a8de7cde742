"""The Analyzer of the paper's configuration, which has no weights."""
