import otfsnoma

from ._frames import TransformBlock, grid_port, samples_port


class ofdm_demodulator(TransformBlock):
    """Frames of samples, with the Config's guard, to time-frequency grids of M·N items."""

    def __init__(self, config: otfsnoma.Config) -> None:
        TransformBlock.__init__(self, config, otfsnoma.ofdm_demodulate, samples_port(config), grid_port(config))
