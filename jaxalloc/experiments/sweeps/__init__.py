"""Sweeps: many seeds and settings of a method, on one problem or many."""
