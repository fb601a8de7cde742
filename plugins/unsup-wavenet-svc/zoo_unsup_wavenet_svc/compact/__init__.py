"""The configuration that trains on two cores, and ships with weights."""
