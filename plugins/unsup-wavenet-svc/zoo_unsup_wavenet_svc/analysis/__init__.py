"""The Analyzers."""
