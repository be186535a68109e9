"""Reference heuristics for slice-env, the optima, and the paper's experiments.

The names in __init__.pyi are the public interface. Modules below this package are not.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
