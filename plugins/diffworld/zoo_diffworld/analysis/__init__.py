"""From audio to pitch, envelope and aperiodicity."""
