"""The twins of gr-otfsnoma/detection, for one frame at a time and with dense blocks."""
