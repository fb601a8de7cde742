"""The streams: compiled twins of the components, and the fused stream that joins them."""
