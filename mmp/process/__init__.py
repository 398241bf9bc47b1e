"""A process plan as plain values: links, setups, tolerances and their graph."""
