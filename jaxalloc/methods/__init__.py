"""One module per method, each with the function `run` that `table.py` describes."""
