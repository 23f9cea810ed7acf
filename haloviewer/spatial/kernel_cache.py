"""Compiled kernels on disk.

numba's own cache watches only a kernel's file, not the constants and helpers that are compiled
into it from others. It has no public hook, so `jit.py` does without this module if it fails.
"""

import functools
import hashlib
import inspect
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ClassVar

import llvmlite
import numba
import numpy as np
from numba.core import caching, runtime, serialize

from haloviewer.base.atomic import replacing, try_writing_in

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__


def _optional(method: Callable[..., object]) -> Callable[..., object]:
    """Whatever goes wrong with the cache costs only a compilation."""

    def attempt(*args: object, **keywords: object) -> object:
        try:
            return method(*args, **keywords)
        except Exception:
            logging.getLogger("haloviewer").info("The kernel cache failed", exc_info=True)
            return None

    return attempt


def _ensure_cache_path(locator: Any) -> None:
    try_writing_in(locator.get_cache_path())


class _NumbaCache(caching.CompileResultCacheImpl):
    """numba tries each folder with `tempfile`, which on Windows hangs in a read-only one."""

    _locator_classes: ClassVar[list[Any]] = [  # type: ignore[misc]
        type(locator.__name__, (locator,), {"ensure_cache_path": _ensure_cache_path})
        for locator in caching.CompileResultCacheImpl._locator_classes
    ]


class KernelCache(caching.NullCache):
    """A file for each signature and processor, headed by a digest of what it was compiled from."""

    def __init__(self, kernel: Callable[..., object]) -> None:
        self._kernel = kernel

    @_optional
    def load_overload(self, signature: tuple, context: Any) -> object:
        # All that loaded code needs of `context.refresh()`, which takes a third of a second.
        runtime.rtsys.initialize(context)
        paths = [own := self._path(signature, context)]
        if not os.environ.get("NUMBA_CACHE_DIR"):
            # A shared installation may have been compiled by somebody who can write to it.
            source = Path(inspect.getfile(inspect.unwrap(self._kernel)))
            paths.append(source.parent / "__pycache__" / own.name)
        for path in filter(os.path.isfile, paths):
            digest, _, code = path.read_bytes().partition(b"\n")
            if digest == self._digest(signature, code):
                return self._numba.rebuild(context, pickle.loads(code))
        return None

    @_optional
    def save_overload(self, signature: tuple, result: Any) -> None:
        if self._numba.check_cachable(result):
            code = serialize.dumps(self._numba.reduce(result))
            with replacing(self._path(signature, result.target_context)) as temporary:
                temporary.write_bytes(self._digest(signature, code) + b"\n" + code)

    @functools.cached_property
    def _numba(self) -> caching.CompileResultCacheImpl:
        try:
            return _NumbaCache(inspect.unwrap(self._kernel))
        except RuntimeError:
            # Neither the installation nor the home folder can be written.
            numba.config.CACHE_DIR = _private_temporary_folder()  # type: ignore[attr-defined]
            return _NumbaCache(inspect.unwrap(self._kernel))

    def _path(self, signature: tuple, context: Any) -> Path:
        target = str(signature), context.codegen().magic_tuple(), _VERSIONS
        name = f"{self._kernel.__name__}.{_hash([self._kernel.__module__, target])[:16]}.kernel"
        return Path(self._numba.locator.get_cache_path()) / name

    def _digest(self, signature: tuple, code: bytes) -> bytes:
        """It covers the code too, since damaged machine code would crash or give wrong numbers."""
        source = _describe((self._kernel, signature), set())
        checks_bounds = getattr(numba.config, "BOUNDSCHECK", None)
        return _hash([source, checks_bounds, hashlib.sha256(code).digest()]).encode()


def _hash(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _describe(value: object, seen: set[object], names: Sequence[str] = ()) -> object:
    """All that compiling `value` reads: its code, and in turn each global that the code names.

    Taken from memory, since a file may have changed since it was imported.
    """
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return [_describe(item, seen, names) for item in value]
    if hasattr(value, "instance_class") and hasattr(value, "types"):  # numba's named tuple type
        return _describe([value.instance_class, value.types], seen)
    if isinstance(value, CodeType):
        arguments = value.co_varnames, value.co_names, value.co_exceptiontable
        return value.co_code, arguments, _describe(value.co_consts, seen)
    if isinstance(value, ModuleType) and value.__name__.split(".")[0] not in _LIBRARIES:
        fresh = [name for name in names if name in vars(value) and (value, name) not in seen]
        seen.update((value, name) for name in fresh)
        return [_describe(vars(value)[name], seen, names) for name in fresh]
    inner = inspect.unwrap(value) if callable(value) else value
    if not isinstance(inner, FunctionType | type) or inner in seen:
        return re.sub(r" at 0x\w+", "", repr(inner))
    seen.add(inner)
    if inner.__module__.split(".")[0] in _LIBRARIES:
        return inner.__module__, inner.__qualname__
    if isinstance(inner, type):
        return _describe([item for item in vars(inner).items() if item[0] != "__doc__"], seen)
    names = _names_in(inner.__code__)
    reads = [inner.__globals__.get(name) for name in names]
    reads += [cell.cell_contents for cell in inner.__closure__ or ()]
    options = getattr(value, "targetoptions", None), inner.__kwdefaults__
    return options, _describe([inner.__code__, inner.__defaults__, reads], seen, names)


def _names_in(code: CodeType) -> list[str]:
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names_in(inner))]


def _private_temporary_folder() -> str:
    """A cache holds code, so one in a shared folder is reused only if nobody else can write it."""
    with tempfile.NamedTemporaryFile() as probe:
        user = Path(probe.name).stat().st_uid
    folder = Path(tempfile.gettempdir()) / f"haloviewer-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid == user and not status.st_mode & 0o077:
        return str(folder)
    return tempfile.mkdtemp(prefix="haloviewer-kernels-")
