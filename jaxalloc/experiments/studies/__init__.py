"""Studies: one problem under many catalogs, prices, loads and limits. `study` is the entry point.

A variant is one setting of the numbers that a study can change, and a case is what is known about a variant. The user
asks for scenarios, a baseline is a catalog with nothing changed, and a probe is a variant that a question needs.
"""
