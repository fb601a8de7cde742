"""From audio to pitch and loudness: the Analyzers."""
