"""The paper's generator and its vocal-tract filter."""
