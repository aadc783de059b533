"""Our classes and Mesa's, said again for the compiler where it finds them slow or unreadable.

Importing a module here enters its methods in the compiler's registry.
"""

from yardsale_mesa.runtime.restated import agent_sets, cells, models

__all__ = ["agent_sets", "cells", "models"]
