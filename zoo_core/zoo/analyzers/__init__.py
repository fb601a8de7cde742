"""Analyzers that several plugins share."""

from zoo.analyzers.mel import MelAnalyzer, MelConfig

__all__ = ["MelAnalyzer", "MelConfig"]
