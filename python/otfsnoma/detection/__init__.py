"""mLSQR, reliability zones and the detectors."""
