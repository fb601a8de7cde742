"""Synthesis from other tools' mels: their presets, conversion to ours, and refinement."""
