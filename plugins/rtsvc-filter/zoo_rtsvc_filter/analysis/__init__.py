"""What is measured of the source, frame by frame and at most 20 ms ahead."""
