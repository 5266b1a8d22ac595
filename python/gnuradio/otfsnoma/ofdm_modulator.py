import otfsnoma

from ._frames import TransformBlock, grid_port, samples_port


class ofdm_modulator(TransformBlock):
    """Time-frequency grids of M·N items to frames of samples, with the Config's guard."""

    def __init__(self, config: otfsnoma.Config) -> None:
        TransformBlock.__init__(self, config, otfsnoma.ofdm_modulate, grid_port(config), samples_port(config))
