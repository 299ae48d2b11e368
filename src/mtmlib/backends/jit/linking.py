"""Keep inner functions as LLVM code, to be optimised once, inside the loop that calls them.

Numba would optimise each function and make machine code of it, with all that it calls, and then do both
again for its caller. Python never calls an inner function, so that is half of the compile time, wasted.
In the loop they are private, so that LLVM keeps no copy of those that it has inlined.
"""

from typing import Any

from llvmlite.binding import Linkage, create_pass_builder, create_pipeline_tuning_options
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OVERRIDDEN = (
    JITCodeLibrary._optimize_final_module,
    JITCodeLibrary._finalize_final_module,
    JITCodeLibrary._ensure_finalized,
    Compiler.compile_extra,
)
"""If one of these is gone, importing this file fails, and `compilers.py` takes Numba's stock compiler."""


class _WithoutEnvironments:
    """A code generator that does not look for a function's Python environment in its machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class InnerCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = _WithoutEnvironments(self.state.targetctx.codegen())
        self.state.library = _ForLinking(codegen, function.__qualname__)
        return super().compile_extra(function)


class _WithPrivateCallees(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:  # Numba marks so all that it has linked in.
                function.linkage = Linkage.internal
        # Numba would make a first round of passes to prune reference counts, and kernels have none.
        # Unrolling on top of vectorising doubles the code, and most loops here are short or wait for memory.
        # Even `x ** 2` then stays a loop, so hot code writes `x * x`.
        tuning = create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.loop_unrolling = True, False
        builder = create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class OuterCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WithPrivateCallees(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
