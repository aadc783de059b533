"""Mesa's classes and ours, said again for the compiler wherever their code is slow or unreadable to it.

Importing a module here enters its methods in the compiler's registry.
"""

from yardsale_mesa.runtime.restated import agent_sets, cells, models

__all__ = ["agent_sets", "cells", "models"]
