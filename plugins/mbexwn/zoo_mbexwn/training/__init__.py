"""The shipped models' recipes, with their data and their losses."""
