"""Compiled loops and the means to write them.

All but `dispatch` and `rows` need numba, which a plugin must require: the core never imports them.
"""
