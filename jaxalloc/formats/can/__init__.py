"""CAN databases: `dbc` finds the messages in a file, `frames` has their lengths, and `reading` makes the problem."""
