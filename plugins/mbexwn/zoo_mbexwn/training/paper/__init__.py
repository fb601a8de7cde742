"""The paper's training."""
