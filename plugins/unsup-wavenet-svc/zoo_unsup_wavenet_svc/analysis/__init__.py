"""The Analyzers, and what both configurations share of them."""
