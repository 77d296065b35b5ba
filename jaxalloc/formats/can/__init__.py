"""CAN databases: `frames` has the length of a frame on the wire, and `reading` makes a problem of a .dbc file."""
