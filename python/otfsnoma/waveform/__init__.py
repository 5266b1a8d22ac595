"""QAM, power allocation, superposition, ISFFT and CP-OFDM."""
