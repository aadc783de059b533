"""numba's disk cache, made harmless: if it is damaged or unwritable, kernels are compiled again."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from numba.core import caching, ccallback, serialize

from yardsale_mesa.numerics.interrupts import interrupts_heard


def cached(dispatcher: Any) -> Any:
    """What `cache=True` does to a jitted function, but no fault of the disk stops a run."""
    # numba raises RuntimeError if it finds no folder to write to. With its JIT switched off
    # there is no dispatcher.
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _Cache(dispatcher.py_func)
    for name in ("compile", "_compile_for_args"):
        if hasattr(dispatcher, name):
            setattr(dispatcher, name, interrupts_heard()(getattr(dispatcher, name)))
    return dispatcher


def bound(kernel: Any, *fixed: Any) -> Callable[..., Any]:
    """`partial`, for a kernel that is only ever given one set of types.

    Later calls go straight to its machine code, since finding their types can take longer than it.
    """

    def first_call(*rest: Any) -> Any:
        result = kernel(*fixed, *rest)
        versions = list(getattr(kernel, "overloads", {}).values())
        target = versions[0].entry_point if len(versions) == 1 else kernel
        call.__setstate__((target, fixed, {}, None))
        return result

    call: Any = partial(first_call)
    return call


def c_function(function: Any, signature: Any) -> Any:
    """A cached `numba.cfunc`, for compiled rules to call by its `address`."""
    options = {"error_model": "numpy"}
    with interrupts_heard():
        types = signature.args, signature.return_type
        compiled: Any = ccallback.CFunc(function, types, {}, options)
        compiled.py_func = function
        cached(compiled).compile()
    return compiled


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files(caching.IndexDataCacheFile):
    """Entries carry a checksum, since damaged machine code would crash or miscompute.

    It covers the key and the source too. numba writes the index first, so after a failed write
    the index points at whatever file had that name before.
    """

    def _checksum(self, key: Any, content: bytes) -> bytes:
        return hashlib.sha256(repr((key, self._source_stamp)).encode() + content).digest()

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        super().save(key, (self._checksum(key, content), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # the next save replaces it
            return {}
