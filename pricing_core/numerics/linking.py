"""Optimises and generates machine code once for each entry kernel, with all that it calls linked in.

Left to itself Numba does both for every function, and again inside each of its callers, so a kernel five calls deep is
compiled six times. This module leans on Numba's internals, which is why pyproject.toml holds Numba to one release.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing

from pricing_core.numerics.lanes import BUILT_INS
from pricing_core.numerics.references import is_reference

# Passes for language features that kernels do without: closures, `with`, fused array expressions and literal loops.
_UNUSED_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "FindLiterallyCalls"),
    *("LiteralUnroll", "LiteralPropagationSubPipelinePass", "NopythonRewrites", "DumpParforDiagnostics"),
}


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # Nothing writes through a reference. Told so, LLVM reads a field once and not at each turn of a loop.
        for function in module.functions:
            for argument in function.args:
                if is_reference(argument.type):
                    argument.add_attribute("noalias")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to shrink the code before it is copied into its callers."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class _CalleeLibrary(_Library):
    """Stays as LLVM's intermediate code, so it has no address for Numba to set an environment at."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"  # so that unused arguments, and whole functions once inlined, can go
        # Lanes are vectors already. Vectorising or unrolling their loops costs compile time and gains nothing.
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReplaceBuiltIns(FunctionPass):
    """Numba compiles a function of its own for each use of `min` and `max`, which was a fifth of all the time."""

    _name = "replace_built_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if isinstance(assignment.value, ir.Global) and assignment.value.name in BUILT_INS:
                    assignment.value.value = BUILT_INS[assignment.value.name]
        return True


class EntryCompiler(CompilerBase):
    library_class: type[_Library] = _EntryLibrary

    def define_pipelines(self) -> list[Any]:
        self.state.library = self.library_class(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _UNUSED_PASSES]
        pipeline.add_pass_after(_ReplaceBuiltIns, IRProcessing)
        pipeline.finalize()
        return [pipeline]


class CalleeCompiler(EntryCompiler):
    library_class = _CalleeLibrary
