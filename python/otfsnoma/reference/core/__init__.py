"""The twins of gr-otfsnoma/core."""
