"""QAM, power allocation, superposition, ISFFT, CP-OFDM and resampling."""
