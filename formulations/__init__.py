"""The mathematics: the item, its cash flows and unsolved Pyomo models.

The public names are in __init__.pyi, and load on first use. The modules below are not public.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
