"""Models declared as flows, and what algebra can say about them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["catalog", "phase_plane"])
