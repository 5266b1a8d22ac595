import otfsnoma

from ._frames import TransformBlock, grid_port


class isfft(TransformBlock):
    """Delay-Doppler grids to time-frequency grids, each of M·N complex items."""

    def __init__(self, config: otfsnoma.Config) -> None:
        TransformBlock.__init__(self, config, otfsnoma.isfft, grid_port(config), grid_port(config))
