"""Between samples and files."""
