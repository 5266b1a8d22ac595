"""From bytes to the bits on the air and back: CRC, channel codes, interleaving and scrambling."""
