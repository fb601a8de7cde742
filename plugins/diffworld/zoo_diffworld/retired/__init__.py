"""Superseded designs that stored model folders still name. They load and run, and do not train."""
