"""The networks of the compact configuration, which trains on two cores and has weights."""
