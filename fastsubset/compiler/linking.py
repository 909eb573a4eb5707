"""Optimise each kernel once, as a whole.

Numba optimises every function together with all that it calls, and turns that into machine
code. In a call tree ten deep the leaves are compiled ten times over. Here a function that only
kernels call is left as LLVM IR, and the kernel that Python calls takes private copies, from
which LLVM can also remove the arguments that go unused. That cuts the first wait to a third.

This leans on private methods of Numba. If they are gone, Numba's own way is used.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDED = (
    "_optimize_functions", "_optimize_final_module", "_finalize_final_module",
    "_get_module_for_linking", "_verify_declare_only_symbols",
)  # fmt: skip


class _Library(JITCodeLibrary):
    attributes: tuple[str, ...] = ()
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole kernel repeat these."""
        module.data_layout = self._codegen._data_layout

    def _defined(self) -> list[Any]:
        return [f for f in self._final_module.functions if not f.is_declaration]

    def add_ir_module(self, module: Any) -> None:
        """Once the module is parsed, an older llvmlite would put these on the return value."""
        for function in module.functions:
            if not function.is_declaration:
                for attribute in self.attributes:
                    function.attributes.add(attribute)
        super().add_ir_module(module)


class _StepLibrary(_Library):
    def finalize(self) -> None:
        self.callees, self._linking_libraries = self._linking_libraries, []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _verify_declare_only_symbols(self) -> None:
        """Likewise."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Numba keeps this copy for the callers
        for function in self._defined():
            function.linkage = "available_externally"  # so no machine code is made
        super()._finalize_final_module()


class _KernelLibrary(_Library):
    def finalize(self) -> None:
        order: dict[Any, None] = {}

        def visit(libraries: list[Any]) -> None:
            for library in libraries:
                if library not in order:
                    visit(getattr(library, "callees", []))
                    order[library] = None

        visit(self._linking_libraries)
        self._linking_libraries = list(reversed(order))  # the linker takes only what is called
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._defined():
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


def _pipeline(library: type, *attributes: str) -> type:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            codegen = self.state.targetctx.codegen()
            self.state.library = library(codegen, function.__qualname__)
            self.state.library.attributes = attributes
            self.state.library.enable_object_caching()
            collecting = gc.isenabled()
            gc.disable()  # Numba's many small objects would keep it busy for a tenth of the time
            try:
                return super().compile_extra(function)
            finally:
                (gc.enable if collecting else gc.disable)()

    return Pipeline if all(hasattr(JITCodeLibrary, name) for name in _NEEDED) else Compiler


# "optsize" keeps LLVM from unrolling and vectorising loops that are short or already vectors.
KERNEL = _pipeline(_KernelLibrary, "optsize")
STEP = _pipeline(_StepLibrary, "optsize", "noinline")
INLINE = _pipeline(_StepLibrary, "alwaysinline")
LOOP = _pipeline(_StepLibrary, "noinline")
