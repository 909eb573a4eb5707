"""Optimise each kernel once, as a whole.

Numba optimises every function together with all that it calls, and turns that into machine
code. In a call tree ten deep the leaves are compiled ten times over. Here a function that only
kernels call is left as LLVM IR, and the kernel that Python calls takes private copies, from
which LLVM can also remove the arguments that go unused. That cuts the first wait to a third.

This leans on private methods of Numba. If they are gone, Numba's own way is used.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_PRIVATE_METHODS = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_get_module_for_linking",
    "_verify_declare_only_symbols",
)


def _definitions(module: Any) -> list[Any]:
    """The functions that have a body in an LLVM module."""
    return [function for function in module.functions if not function.is_declaration]


class _Library(JITCodeLibrary):
    """The LLVM code of one compiled function."""

    attributes: tuple[str, ...] = ()  # LLVM's attributes, to put on every function in it
    _linking_libraries: list[Any]  # Numba's list of the libraries that this one calls

    def _optimize_functions(self, module: Any) -> None:
        """Skip Numba's passes over each function, which the passes over the kernel repeat."""
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        """Add a module, with `attributes` on its functions.

        They go on before it is parsed. Later, an older llvmlite would put them on the return value.
        """
        for function in _definitions(module):
            for attribute in self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)


class _StepLibrary(_Library):
    """The code of a function that only kernels call. It stays as unoptimised IR."""

    def finalize(self) -> None:
        """Finish without linking the callees in. The kernel finds them in ``callees``."""
        self.callees = self._linking_libraries
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Leave the optimisation to the kernel."""

    def _verify_declare_only_symbols(self) -> None:
        """Leave the check for undefined functions to the kernel, which links them in."""

    def _finalize_final_module(self) -> None:
        """Keep the IR for the callers, and make no machine code of it."""
        self._finalized = True
        self._get_module_for_linking()  # Numba keeps this copy for the callers
        for function in _definitions(self._final_module):
            function.linkage = "available_externally"  # so no machine code is made
        super()._finalize_final_module()


def _callers_first(libraries: list[Any]) -> list[Any]:
    """These libraries and all that they call, each once, and each before those that it calls."""
    callees_first: dict[Any, None] = {}  # a set that keeps its order

    def visit(library: Any) -> None:
        if library in callees_first:
            return
        for callee in getattr(library, "callees", []):  # Numba's own libraries list none
            visit(callee)
        callees_first[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(callees_first))


class _KernelLibrary(_Library):
    """The code of a kernel, with a private copy of every step that it reaches."""

    def finalize(self) -> None:
        """Link the steps in. The linker takes only what is called, so callers must come first."""
        self._linking_libraries = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Make the copies private, so that LLVM may change their arguments, and then optimise."""
        for function in _definitions(self._final_module):
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the collector, which Numba's many small objects keep busy for a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _pipeline(library: type, *attributes: str) -> type:
    """Make a Numba compiler that puts a function in this kind of library, with these attributes."""
    if not all(hasattr(JITCodeLibrary, name) for name in _PRIVATE_METHODS):
        return Compiler

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            codegen = self.state.targetctx.codegen()
            self.state.library = library(codegen, function.__qualname__)
            self.state.library.attributes = attributes
            self.state.library.enable_object_caching()
            with _no_garbage_collection():
                return super().compile_extra(function)

    return Pipeline


# "optsize" keeps LLVM from unrolling and vectorising loops that are short or already vectors.
KERNEL = _pipeline(_KernelLibrary, "optsize")
STEP = _pipeline(_StepLibrary, "optsize", "noinline")
INLINE = _pipeline(_StepLibrary, "alwaysinline")
LOOP = _pipeline(_StepLibrary, "noinline")
