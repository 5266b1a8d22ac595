"""`detect`, which runs the native detectors, and the paper's modified LSQR."""
