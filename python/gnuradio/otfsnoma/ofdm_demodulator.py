import otfsnoma

from ._frames import TransformBlock, grid_port, samples_port


class ofdm_demodulator(TransformBlock):
    """Frames of N·(M+cp) samples to time-frequency grids of M·N items."""

    def __init__(self, config: otfsnoma.Config) -> None:
        TransformBlock.__init__(self, config, otfsnoma.ofdm_demodulate, samples_port(config), grid_port(config))
