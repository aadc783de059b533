"""Whether code is the user's own, or a library's."""

import os
import sys
import sysconfig
from collections.abc import Collection
from pathlib import PurePath

OURS = ("yardsale_mesa", "mesa")
RULES = "yardsale_mesa.rules"  # written as a user's would be, so some callers count them as `own`
_KNOWN = {*OURS, "numpy", "pandas", "scipy", "networkx", "matplotlib", *sys.stdlib_module_names}
_HOMES = (sysconfig.get_path("stdlib"), os.path.dirname(os.path.dirname(__file__)))


def module_of(cls: type) -> str:
    """Some extension types have a descriptor there."""
    name = type.__getattribute__(cls, "__module__")
    return name if isinstance(name, str) else "builtins"


def is_ours(module_name: str | None) -> bool:
    """This package, or Mesa."""
    return (module_name or "").partition(".")[0] in OURS


def is_known_library(module_name: str | None) -> bool:
    """One that cannot be the user's, wherever it is installed."""
    return (module_name or "").partition(".")[0] in _KNOWN


def is_users_file(path: str) -> bool:
    installed = not {"site-packages", "dist-packages"}.isdisjoint(PurePath(path).parts)
    return not (installed or path.startswith(("<frozen", *(home + os.sep for home in _HOMES))))


def is_users(module_name: str | None, own: Collection[str] = ()) -> bool:
    """An installed package counts as a library, unless it is one of `own`: see `packages_of`."""
    name = module_name or "__main__"
    if not isinstance(name, str):  # see `module_of`
        return False
    if any(f"{name}.".startswith(f"{package}.") for package in own):
        return True
    path = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if is_ours(name) or not path:
        return not is_known_library(name)
    return name == "__main__" or is_users_file(path)


def descendants(cls: type) -> list[type]:
    children: list[type] = type.__subclasses__(cls)
    return [found for child in children for found in (child, *descendants(child))]


def packages_of(*classes: type) -> set[str]:
    """Those that define a model's classes, and so are the user's even if they are installed."""
    modules = {module_of(base) for cls in classes for base in cls.__mro__}
    return {name.partition(".")[0] for name in modules if not is_known_library(name)}
