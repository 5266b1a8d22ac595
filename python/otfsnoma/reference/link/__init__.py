"""The twins of gr-otfsnoma/link."""
