"""This is Numba's compiler, adapted to many small helpers that pass large named tuples to each other.

On its own, Numba optimizes each helper together with all that it calls, and makes machine code for it that never runs.
It also takes every tuple apart at each call, and keeps each variable in memory for LLVM to take out again. Here:

- A helper is only translated. It is optimized once, as a part of the entry point or service that reaches it.
- A named tuple that holds arrays is passed as one value.
- A variable that is assigned once stays a value.

Together that takes well under half the time. It rests on Numba's internals, so compilers.py imports this module only
for the releases that it was tested with.
"""

# ruff: noqa: SLF001

import gc
from functools import partial
from typing import Any

import llvmlite.binding as llvm
from numba import config
from numba.core import analysis, codegen, compiler, compiler_machinery, datamodel, ir, lowering, typed_passes, types


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A Library holds the LLVM code of one function, and lists the libraries of the functions that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        """Only tidies the code, so that its callers have less to copy."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.run(function, self._codegen._pass_builder())

    def _check_calls(self) -> None:
        """Refuses a call that passes a tuple whole to one of Numba's own functions, which expect its parts."""
        called = {function.name: function for function in self._final_module.functions if function.is_declaration}
        for library in set(self._linking_libraries):
            if not isinstance(library, _Library):
                for function in library._get_module_for_linking().functions:
                    if function.name in called and _arity(function) != _arity(called[function.name]):
                        raise TypeError(f"{self.name} cannot pass a named tuple of arrays to {library.name}.")


def _arity(function: Any) -> int:
    return len(list(function.arguments))


class _HelperLibrary(_Library):
    """A HelperLibrary is never linked with its callees, nor made into machine code."""

    @property
    def codegen(self) -> Any:
        return _WithoutEngine(self._codegen)

    def finalize(self) -> None:
        self._check_calls()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        raise TypeError(f"The helper {self.name} can be called only by functions that qhft.jit compiles.")

    def own_module(self) -> Any:
        return super()._get_module_for_linking()


class _WithoutEngine:
    """This stands for Numba's code generator, but does not write to the machine code that a helper lacks."""

    def __init__(self, generator: Any) -> None:
        self.generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self.generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _EntryLibrary(_Library):
    """An EntryLibrary takes in every helper that its function reaches, and optimizes them all together."""

    has_short_loops = False
    counts_references = True
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        self._check_calls()
        module = self._final_module
        exported = {function.name for function in module.functions if not function.is_declaration}
        # LLVM takes in a function only if it has already seen a call of it.
        for library in reversed(_callees_first(self, {})):
            if library is not self:
                self._reload_init.update(library._reload_init)
                is_helper = isinstance(library, _HelperLibrary)
                module.link_in(library.own_module() if is_helper else library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = "internal"
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        if self.counts_references and not self.has_short_loops:
            # Numba optimizes twice, and prunes the counts in between.
            super()._optimize_final_module()
            return
        tuning = llvm.create_pipeline_tuning_options(int(config.OPT))
        tuning.loop_vectorization = tuning.loop_unrolling = not self.has_short_loops
        tuning.slp_vectorization = bool(config.SLP_VECTORIZE)
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _callees_first(library: Any, listed: dict[Any, None]) -> dict[Any, None]:
    """Adds to `listed` the library and all that it reaches, each after those that it calls."""
    # The list of a library that has been linked is spent.
    if isinstance(library, _HelperLibrary) or not library._finalized:
        for callee in library._linking_libraries:
            if callee not in listed:
                _callees_first(callee, listed)
    listed[library] = None
    return listed


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.Array) or (isinstance(kind, types.BaseTuple) and any(map(_holds_arrays, kind)))


class _WholeArgument:
    """This is Numba's data model for an argument that is passed as it is."""

    def __init__(self, model: Any) -> None:
        self.get_argument_type = model.get_value_type

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


class _ArgumentModels:
    """These are Numba's data models, but a named tuple that holds arrays is a whole argument."""

    def __init__(self, models: Any) -> None:
        self.models = models

    def lookup(self, kind: Any) -> Any:
        model = self.models.lookup(kind)
        return _WholeArgument(model) if isinstance(kind, types.BaseNamedTuple) and _holds_arrays(kind) else model


def _plain_values(blocks: dict[int, Any]) -> set[str]:
    """Returns the variables that are assigned once, and before each use both on every path and in the code's order."""
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    block_of: dict[str, int] = {}
    others = set()
    for label, block in sorted(blocks.items()):
        for statement in block.body:
            for variable in _variables_read(statement):
                if block_of.get(variable.name) not in dominators[label]:
                    others.add(variable.name)
            if isinstance(statement, ir.Assign):
                if statement.target.name in block_of:
                    others.add(statement.target.name)
                block_of[statement.target.name] = label
    return block_of.keys() - others


def _variables_read(statement: Any) -> Any:
    if not isinstance(statement, ir.Assign):
        return statement.list_vars()
    if isinstance(statement.value, ir.Var):
        return [statement.value]
    return statement.value.list_vars() if isinstance(statement.value, ir.Inst) else []


class _UncountedLower(lowering.Lower):  # type: ignore[misc]
    """This translates a function that counts no references, and so has nothing to do when a variable dies."""

    def init(self) -> None:
        super().init()
        self.plain_values = dict.fromkeys(_plain_values(self.blocks))

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self.plain_values:
            self.plain_values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self.plain_values[name] if name in self.plain_values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        pass


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _UncountedLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "qhft_uncounted_lowering"
    lowering_class = _UncountedLower


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def _library(self, function: Any) -> _Library:
        raise NotImplementedError

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        if not self.state.targetctx.enable_nrt:
            replaced = {typed_passes.NativeLowering: _UncountedLowering}
            pipeline.passes = [(replaced.get(step, step), text) for step, text in pipeline.passes]
            pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = self._library(function)
        state.library.enable_object_caching()
        packer = partial(datamodel.ArgPacker, _ArgumentModels(state.targetctx.data_model_manager))
        state.targetctx = state.targetctx.subtarget(get_arg_packer=packer)
        # Compiling makes millions of objects that stay alive, and Python would search them for garbage again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(_Compiler):
    """This is the `pipeline_class` of a helper."""

    def _library(self, function: Any) -> _Library:
        return _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)


class EntryCompiler(_Compiler):
    """This is the `pipeline_class` of an entry point or a service."""

    def _library(self, function: Any) -> _Library:
        library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.has_short_loops = getattr(function, "has_short_loops", False)
        library.counts_references = self.state.targetctx.enable_nrt
        return library
