"""Numba's compiler, less the work that it does twice. The first answer on a new machine waits for it."""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, typed_passes, types, untyped_passes

_UNNEEDED = (untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites)
"""These serve closures and arithmetic on whole arrays, which our loops do not have."""


class Compiler(compiler.Compiler):
    """The `pipeline_class` of every compiled function."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _UNNEEDED]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        # Numba holds its global lock meanwhile, so no other program's functions see the change.
        usual = types.Function.get_call_type
        types.Function.get_call_type = _operator_type  # type: ignore[assignment]
        try:
            return super().compile_extra(func)
        finally:
            types.Function.get_call_type = usual  # type: ignore[method-assign]


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """The passes over the whole module follow, and they include those over each function."""
        ll_module.data_layout = self._codegen._data_layout


_search_signatures = types.Function.get_call_type
_signatures: dict[tuple, Any] = {}


def _operator_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
    """Numba tries dozens of signatures for each `a[i]` or `a + b`, in every pass. The answer is always the same."""
    if getattr(function.typing_key, "__module__", None) != "_operator":
        return _search_signatures(function, context, args, kws)
    if (key := (function, *args)) not in _signatures:
        _signatures[key] = _search_signatures(function, context, args, kws)
    return _signatures[key]
