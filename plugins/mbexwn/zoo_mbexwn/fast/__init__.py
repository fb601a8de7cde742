"""Compiled twins of the networks and generators, for one row of a batch and with no gradient."""
