"""Numba options that shorten compilation and never change a result.

They reach into Numba's internals, so they apply only to the versions that they were tested with.
Any other version compiles in the standard way.
"""

import gc
from typing import Any

import numba
from numba.core.compiler import CompilerBase, DefaultPassBuilder

_TESTED_VERSIONS = (0, 61), (0, 68)
# For features that no kernel uses: closures, array expressions, inlining and unrolling.
_UNUSED_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "InlineOverloads",
    "NopythonRewrites",
}


class _Compiler(CompilerBase):
    """Skips the unused passes, and pauses Python's garbage collector."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_enabled:
                gc.enable()


class _HelperCompiler(_Compiler):
    """Leaves a helper as LLVM code, which is optimized once, inside the kernel that calls it.

    Numba would optimize each helper and generate its machine code, and repeat both in every caller.
    """

    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self.state.library, self.state.flags.no_compile = library, True
        result = super().compile_extra(func)
        entry_point = object().__sizeof__  # never called; Numba needs a unique built-in as a key
        result.target_context.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


def _if_supported(**options: bool) -> dict[str, Any]:
    """Those of Numba's undocumented options that this version has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


KERNEL = _if_supported(no_cfunc_wrapper=True)
HELPER = dict(KERNEL)
if _TESTED_VERSIONS[0] <= numba.version_info.short <= _TESTED_VERSIONS[1]:
    KERNEL["pipeline_class"], HELPER["pipeline_class"] = _Compiler, _HelperCompiler
LOOP = HELPER | _if_supported(_nrt=False)
