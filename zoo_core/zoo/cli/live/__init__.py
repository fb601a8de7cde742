"""Running a stream on a sound device or a pipe."""
