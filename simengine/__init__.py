"""A fast Monte Carlo engine for broken-rail risk. The public names are listed in __init__.pyi."""

import lazy_loader

__version__ = "0.1.0"

# Each name is imported on first use, so that `--help` and light commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
