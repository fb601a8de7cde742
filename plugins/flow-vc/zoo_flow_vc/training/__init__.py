"""The recipe, its batches and its losses."""
