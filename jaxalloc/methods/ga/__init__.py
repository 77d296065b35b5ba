"""The host code of the paper's genetic algorithm. See docs/ga.md."""
