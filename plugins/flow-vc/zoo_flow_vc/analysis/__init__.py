"""What is measured of a take, and of the recordings of a voice."""
