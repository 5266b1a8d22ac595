"""The twins of gr-otfsnoma/channel."""
