"""Compiled code is saved under a key, which is a hash of a function's code and of everything that the code uses.

Numba's own key covers a function's file, but not the files of its callees. This one follows every global, closure cell
and module attribute, through helpers to constants, arrays and classes. It leaves out comments, docstrings, line
numbers and the names of local variables, so an edit of those compiles nothing again.

Whatever cannot be described here stands for `sources.DIGEST`, which changes with any edit of the package.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from qhft import sources
from qhft.jit import compilers
from qhft.jit.helpers import VARIANT_OPTIONS, VARIANTS

# The code of these packages is known by their versions.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_VERSIONS = (sys.version, llvmlite.__version__, numba.__version__, np.__version__)
_PLAIN_VALUES = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# The name of such a Numba type says all about it.
_PLAIN_TYPES = (types.Number, types.Boolean, types.NoneType, types.Record, types.NumPyRandomGeneratorType)
_CONSTANT_OPERATIONS = frozenset(dis.hasconst)
_CACHE, _LOAD_GLOBAL, _IMPORT_NAME = (dis.opmap[name] for name in ("CACHE", "LOAD_GLOBAL", "IMPORT_NAME"))


def key(dispatcher: Any, argument_types: Iterable[Any] = ()) -> str:
    """Returns a hash of all that decides the machine code of a Numba function for these types of arguments."""
    settings = (_VERSIONS, compilers.NAME, int(numba.config.OPT), numba.config.BOUNDSCHECK)
    return hashlib.sha256(repr((settings, descriptions(dispatcher, argument_types))).encode()).hexdigest()


def descriptions(dispatcher: Any, argument_types: Iterable[Any]) -> list[str]:
    """Returns a text for the call, and one for each function and class that it can reach."""
    call = _Description()
    texts = [call.of((dispatcher, *argument_types))]
    reached = list(call.uses)
    for definition in reached:  # The list grows as the loop goes.
        text, uses = _definition(definition)
        texts.append(text)
        reached += [used for used in uses if used not in reached]
        if definition is reached[-1]:
            # Only the variants for classes that occur can be picked. Others depend on what has been imported.
            for _, _, variant in _variants(reached):
                if variant not in reached:
                    reached.append(variant)
    choices = _Description().of((VARIANT_OPTIONS, *_variants(reached)))
    return [*texts, choices]


def _variants(reached: list[Any]) -> list[tuple[Callable[..., Any], type, Callable[..., Any]]]:
    """Returns (helper, class, variant) for each of these helpers that has a variant for one of these classes."""
    helpers = [helper for helper in reached if helper in VARIANTS]
    return [
        (helper, kind, VARIANTS[helper][kind]) for helper in helpers for kind in reached if kind in VARIANTS[helper]
    ]


@cache
def _definition(definition: Any) -> tuple[str, list[Any]]:
    """Returns a text for a function or the class of a named tuple, and the functions and classes that it names."""
    description = _Description()
    if isinstance(definition, FunctionType):
        cells = [cell.cell_contents for cell in definition.__closure__ or ()]
        code = description.of_code(definition.__code__, definition.__globals__)
        text = code + description.of((definition.__defaults__, definition.__kwdefaults__, vars(definition), cells))
    else:
        text = description.of((definition._fields, definition.__new__.__defaults__))
    return _name(definition) + text, description.uses


def _name(definition: Any) -> str:
    return f"{definition.__module__}.{definition.__qualname__}"


def _is_library(module_name: str | None) -> bool:
    return module_name is not None and module_name.partition(".")[0] in _LIBRARIES


def _instructions(code: CodeType) -> Iterator[tuple[int, int]]:
    """Yields each operation with its argument. `dis.get_instructions` would add tenths of a second to every run."""
    extension = 0
    for operation, argument in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == dis.EXTENDED_ARG:
            extension = (extension | argument) << 8
        elif operation != _CACHE:
            yield operation, extension | argument
            extension = 0


class _Description:
    """A Description turns values into text. It only names functions and classes, and lists those in `uses`."""

    def __init__(self) -> None:
        self.uses: list[Any] = []

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN_VALUES:
            return repr(value)
        if isinstance(value, tuple | list):
            return f"{self.of(type(value))}({', '.join(map(self.of, value))})"
        if isinstance(value, dict):
            return self.of(list(value.items()))
        if isinstance(value, frozenset):
            return repr(sorted(map(self.of, value)))
        if isinstance(value, np.dtype):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return repr((type(value).__name__, value.dtype, value.shape, value.strides, content))
        if isinstance(value, types.Type):
            return self._of_type(value)
        if is_jitted(value):
            return self.of((value.py_func, sorted(value.targetoptions.items()), value.locals))
        if type(value).__name__ == "_Intrinsic":
            return "intrinsic " + self.of(value.__wrapped__)
        if isinstance(value, ModuleType) and _is_library(value.__name__):
            return value.__name__
        if isinstance(value, np.ufunc):
            return repr(value)
        if hasattr(value, "__qualname__") and _is_library(getattr(value, "__module__", None)):
            return _name(value)
        is_named_tuple = isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")
        if is_named_tuple or isinstance(value, FunctionType):
            if value not in self.uses:
                self.uses.append(value)
            return _name(value)
        return _unknown(type(value))

    def _of_type(self, kind: Any) -> str:
        if isinstance(kind, types.BaseTuple):
            return self.of((getattr(kind, "instance_class", tuple), *kind.types))
        if isinstance(kind, types.CPointer):
            return "pointer to " + self.of(kind.dtype)
        if isinstance(kind, types.Omitted):
            return "omitted " + self.of(kind.value)
        if isinstance(kind, types.Array):
            return self.of((kind.dtype, kind.ndim, kind.layout, kind.mutable, kind.aligned))
        return str(kind) if isinstance(kind, _PLAIN_TYPES) else _unknown(kind)

    def of_code(self, code: CodeType, namespace: dict[str, Any]) -> str:
        """Returns a text for the instructions, with the values of the constants and the globals that they load."""
        steps: list[object] = []
        global_names: dict[str, None] = {}
        for operation, argument in _instructions(code):
            if operation in _CONSTANT_OPERATIONS:
                constant = code.co_consts[argument]
                is_nested = isinstance(constant, CodeType)
                steps += operation, self.of_code(constant, namespace) if is_nested else self.of(constant)
                continue
            steps += operation, argument
            if operation == _LOAD_GLOBAL:
                global_names[code.co_names[argument >> 1]] = None
            elif operation == _IMPORT_NAME:
                steps.append(_unknown("import"))
        # A name that the module lacks is a builtin.
        values = [(name, self._of_global(namespace[name], code)) for name in global_names if name in namespace]
        parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        stars = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
        return repr((parameters, code.co_argcount, stars, steps, code.co_exceptiontable, code.co_names, values))

    def _of_global(self, value: Any, code: CodeType, parents: tuple[ModuleType, ...] = ()) -> str:
        """Returns a text for a global. That of a module covers each attribute whose name the code uses."""
        if not isinstance(value, ModuleType) or _is_library(value.__name__):
            return self.of(value)
        if value in parents:
            return value.__name__
        names = [name for name in code.co_names if name in vars(value)]
        return repr([(name, self._of_global(vars(value)[name], code, (*parents, value))) for name in names])


def _unknown(what: object) -> str:
    return f"{what} as of {sources.DIGEST}"
