"""This module holds the decorators with which the package compiles functions, called kernels, with numba.

Other people's numba code is left alone. We change only our own kernels, and listen to numba's public events.
"""

import gc
import hashlib
import importlib
import multiprocessing
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event

Function = TypeVar("Function", bound=Callable[..., Any])

# No reassociation, so a sum has the same value in a vector lane as in a scalar loop.
# "nnan" turns min and max into single instructions: callers keep NaN out of the kernels.
_FAST_MATH = {"contract", "nnan", "nsz"}

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (dhmara_gym[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> str | None:
    """Return the text of one of this package's modules, or None for a folder or any other name."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else None


@cache
def _sources_digest(module: str) -> str:
    """Return a digest of a module and of all that it imports from this package, directly or not."""
    texts, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in texts and (text := _source(name)) is not None:
            texts[name] = text
            for parent, members in _IMPORT.findall(text):
                waiting += [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:10]


class _KernelCode(codegen.JITCodeLibrary):
    """The code of a kernel that counts no references, which LLVM optimises once and not three times.

    numba's two earlier rounds only prepare for the removal of reference counts.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperCode(_KernelCode):
    """The code of an inlined helper. It is optimised and turned into machine code only in its callers."""

    @property
    def codegen(self) -> Any:
        """What numba asks to register the helper's machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _QuickCompiler(compiler.Compiler):
    """This is numba's compiler, with less work for LLVM."""

    def compile_extra(self, function: Any) -> Any:
        kind = _HelperCode if self.state.flags.no_cpython_wrapper else _KernelCode
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _compile(function: Function, cache: bool = True, **options: Any) -> Function:
    """Make a numba kernel of `function`, cached on disk where that is possible."""
    # numba's cache misses a change to a callee or a constant in another file. Its file names come from
    # the qualified name, so a digest of the sources in that name retires stale entries.
    function.__qualname__ += f"_{_sources_digest(function.__module__)}"
    options.update(nogil=True, no_cfunc_wrapper=True, error_model="numpy", fastmath=_FAST_MATH)
    if options.get("_nrt") is False:
        options.update(pipeline_class=_QuickCompiler)
    try:
        kernel = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # no cache folder is writable
        kernel = numba.njit(**options)(function)
    if hasattr(kernel, "get_call_template"):  # not under NUMBA_DISABLE_JIT
        kernel.get_call_template = partial(_without_literals, kernel.get_call_template)
        kernel.is_dhmara_kernel = True
    return cast(Function, kernel)


def _is_ours(happening: Any) -> bool:
    """Return whether a compilation event is about one of this package's kernels.

    numba reports everybody's compilations, and other people's functions need not have a module.
    """
    return getattr(happening.data.get("dispatcher"), "is_dhmara_kernel", False)


class _Compiling(event.Listener):
    """This listener says once that a first run will take a while, and pauses garbage collection."""

    depth, announced, collecting = 0, False, False

    def on_start(self, happening: Any) -> None:
        if _is_ours(happening):
            if not self.announced and multiprocessing.parent_process() is None:
                print("dhmara-gym: compiling its kernels; later runs load them from a cache", file=sys.stderr)
            if self.depth == 0:
                self.announced, self.collecting = True, gc.isenabled()
                gc.disable()
            self.depth += 1

    def on_end(self, happening: Any) -> None:
        if _is_ours(happening):
            self.depth -= 1
            if self.depth == 0 and self.collecting:
                gc.enable()


event.register("numba:compile", _Compiling())


def _without_literals(find_template: Any, arguments: Any, keywords: Any) -> Any:
    """Look up a call by its arguments' types alone.

    Otherwise numba would compile a callee again for each constant that is passed to it.
    """
    return find_template(tuple(map(numba.types.unliteral, arguments)), keywords)


def compiled(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL.

    It cannot allocate, and in return counts no references: callers pass in all arrays.
    """
    return _compile(function, _nrt=False)


def shared(function: Function) -> Function:
    """Compile a kernel that Python calls too, and that other kernels inline to save passing its arguments."""
    return _compile(function, _nrt=False, forceinline=True)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, so that their loops can be vectorised."""
    return _compile(function, cache=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def allocating(function: Function) -> Function:
    """Compile a kernel that creates arrays."""
    return _compile(function)


class Bound(partial[Any]):
    """This binds a kernel's first arguments. The caller guarantees that the others' types never change.

    numba works out the types at every call. For named tuples that costs more than a farm's whole day.
    """

    _kernel: Any

    def __new__(cls, kernel: Any, *arguments: Any) -> "Bound":
        def first_call(*everything: Any) -> Any:
            entry = kernel
            if hasattr(kernel, "compile"):  # not under NUMBA_DISABLE_JIT
                entry = kernel.compile(tuple(map(numba.typeof, everything)))
            bound.__setstate__((entry, arguments, None, vars(bound)))  # type: ignore[attr-defined]
            return entry(*everything)  # later calls go straight there

        bound = super().__new__(cls, first_call, *arguments)
        bound._kernel = kernel
        return bound

    def __reduce__(self) -> tuple[Any, ...]:
        return _bound_by_name, (self._kernel.__module__, self._kernel.__name__, self.args)


def _bound_by_name(module: str, name: str, arguments: tuple[Any, ...]) -> Bound:
    return Bound(getattr(importlib.import_module(module), name), *arguments)  # machine code does not pickle
