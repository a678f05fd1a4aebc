"""What runs the models: solving, files, studies and reports.

The public names are in __init__.pyi, and load on first use. The modules below are not public.
"""

import sys
from types import ModuleType

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


class _Runners(ModuleType):
    """Importing the package `solve` would otherwise put it in the place of the function."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Runners
