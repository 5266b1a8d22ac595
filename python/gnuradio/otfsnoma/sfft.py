import otfsnoma

from ._frames import TransformBlock, grid_port


class sfft(TransformBlock):
    """Time-frequency grids to delay-Doppler grids, each of M·N complex items."""

    def __init__(self, config: otfsnoma.Config) -> None:
        TransformBlock.__init__(self, config, otfsnoma.sfft, grid_port(config), grid_port(config))
