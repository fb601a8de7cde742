"""The paper's own system at its sizes, in plain torch: its blocks and its recipe."""
