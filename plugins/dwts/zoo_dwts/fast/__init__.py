"""Compiled twins of the two Synths, for one row of a batch and with no gradient."""
