"""Other tools' mels."""
