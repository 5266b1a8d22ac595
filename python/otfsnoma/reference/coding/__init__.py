"""The twins of gr-otfsnoma/coding."""
