"""Compiled stand-ins for float32 on a CPU, when no gradient is wanted."""
