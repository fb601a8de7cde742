"""The conversion systems of the paper's Table 1, its postnet, and WORLD's own pitch trackers."""
