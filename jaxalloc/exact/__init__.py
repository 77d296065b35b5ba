"""Bounds, column generation, integer programs, enumeration and conflicts: all that proves something."""
