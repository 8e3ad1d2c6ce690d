"""Compile a loop on first use, and keep it on disk."""

import hashlib
import pickle
import threading
from collections.abc import Callable, Hashable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from .threads import on_compile
from .vector_ir import numba_config

_lock = threading.Lock()
_compiled: dict[Hashable, Any] = {}


def compiled(
    build: Callable[..., Callable[..., Any]],
    variant: tuple[Hashable, ...],
    arguments: tuple[Any, ...],
) -> Any:
    """Return ``build(*variant)`` compiled for arguments like these.

    The variant must settle the arguments' types, and hold only numbers, strings and dtypes:
    a closure over anything else defeats numba's disk cache without a word.
    """
    key = (build.__module__, build.__name__, variant)
    if key not in _compiled:
        with _lock:
            if key not in _compiled:
                signature = tuple(map(numba.typeof, arguments))
                _compiled[key] = _compile(build(*variant), repr(key), signature)
    return _compiled[key]


def _compile(function: Any, key: str, signature: tuple[Any, ...]) -> Any:
    if numba_config.DISABLE_JIT:
        raise RuntimeError("the engine is compiled code, and cannot run with NUMBA_DISABLE_JIT set")
    # numba names cache files after the function, and notices changes to its own file only. A name
    # for each variant and source is never stale, and processes never race to extend one index.
    identity = f"{key}{_source_digest()}{numba_config.BOUNDSCHECK}"
    function.__qualname__ = (
        f"{function.__name__}_{hashlib.sha256(identity.encode()).hexdigest()[:16]}"
    )

    def attempt(*, cache: bool, afresh: bool = False) -> Any:
        dispatcher = numba.njit(nogil=True, error_model="numpy", cache=cache)(function)
        if afresh:
            dispatcher.recompile()  # empties the index on disk
        with event.install_listener("numba:compile", _Announcer(dispatcher)):
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    try:
        try:
            return attempt(cache=True)
        except (EOFError, pickle.UnpicklingError):  # a damaged file is replaced
            return attempt(cache=True, afresh=True)
    except (RuntimeError, OSError):  # having nowhere to write costs time and nothing else
        return attempt(cache=False)


class _Announcer(event.Listener):
    """Tells the caller when numba really compiles, as against reading its cache."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._tell = dispatcher, on_compile.get()

    def on_start(self, happening: Any) -> None:
        if self._tell and happening.data["dispatcher"] is self._dispatcher:
            self._tell(True)

    def on_end(self, happening: Any) -> None:
        if self._tell and happening.data["dispatcher"] is self._dispatcher:
            self._tell(False)


@cache
def _source_digest() -> str:
    engine = Path(__file__).parent
    sources = [*sorted(engine.glob("*.py")), *engine.parent.glob("_model/table.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
