"""The default method's engine for large problems: multilevel annealing on the host. See docs/large.md."""
