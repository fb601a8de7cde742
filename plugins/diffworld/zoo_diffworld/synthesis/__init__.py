"""From pitch, envelope and aperiodicity to audio."""
