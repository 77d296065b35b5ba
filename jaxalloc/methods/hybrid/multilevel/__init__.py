"""The default method's engine for large problems: a memetic algorithm whose jobs are V-cycles of annealing.

Read from the outside in: `search`, `evolution`, `cycle`, `annealing`, `steps`, `state`. A slot is the place of one
processor in a design, and an entry is a type of processor. docs/hybrid.md explains the method.
"""
