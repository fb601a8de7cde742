"""The networks of the paper, at its sizes."""
