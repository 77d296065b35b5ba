"""One module a suite. Its docstring is its help, and its `main` adds options to a parser and prints the tables."""
