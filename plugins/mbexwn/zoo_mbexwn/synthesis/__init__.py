"""From the pitch and the filter to audio. Both generators share the blocks at this level."""
