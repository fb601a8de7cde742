"""Edits of a take's pitch and time: its notes, tuning, harmonies and tempo."""
