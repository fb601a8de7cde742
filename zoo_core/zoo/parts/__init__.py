"""Analyzers and networks that plugins share."""
