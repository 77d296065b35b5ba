"""Trace both engines with the shape annotations of `jaxalloc.kernels` checked. test_shapes.py runs this.

It needs a process of its own, since the checks are put in as the modules are imported.
"""

import dataclasses
import functools
import sys
import typing

import beartype
import jax
import jaxtyping
import numpy as np

checked_functions = set()


def checker(function):
    """As `beartype`, and it also looks at the arrays within records, against the sizes that the call has bound."""
    if function.__name__ == "__init__":
        # A record is also built with NumPy's arrays, and with an axis for the batch. It is checked where it is used.
        return function
    checked = beartype.beartype(function, conf=beartype.BeartypeConf(is_pep484_tower=True))

    @functools.wraps(function)
    def with_records(*arguments, **keywords):
        checked_functions.add(f"{function.__module__}.{function.__name__}")
        for value in (*arguments, *keywords.values()):
            check_record(value)
        return checked(*arguments, **keywords)

    return with_records


def check_record(record):
    if not hasattr(record, "_fields") and not dataclasses.is_dataclass(record) and type(record) is not tuple:
        return
    if type(record) is tuple:
        for each in record:
            check_record(each)
    if not type(record).__module__.startswith("jaxalloc.kernels"):
        return
    for name, annotation in typing.get_type_hints(type(record)).items():
        value = getattr(record, name)
        if not isinstance(value, jax.Array):
            check_record(value)
        elif annotation is not typing.Any and not isinstance(value, typing.get_args(annotation) or annotation):
            raise TypeError(f"{type(record).__name__}.{name} is {jax.typeof(value)}, not {annotation}")


def trace_the_genetic_algorithm(problem):
    from jaxalloc.kernels.ga import genetic, recording
    from jaxalloc.methods.ga.elements import kernel_settings, packed
    from jaxalloc.methods.settings import GaSettings

    def whole_run(seed, arrays, settings):
        return recording.run(recording.init(seed, arrays, settings, population_size=7), arrays, settings, 3)

    for kernel, serial, multipliers in (("link-list", True, "shared"), ("one-hot", False, "separate")):
        arrays, _ = packed(problem.form, kernel, serial)
        settings = kernel_settings(problem.form, GaSettings(multipliers=multipliers))
        state = jax.eval_shape(whole_run, np.uint32(0), arrays, settings).state

    # The checks can fail: here a field disagrees with the others about the number of resources.
    try:
        jax.eval_shape(genetic.step, state, dataclasses.replace(arrays, per_mean_demand=np.ones(1, "f4")), settings)
    except jaxtyping.TypeCheckError:
        return
    sys.exit("A wrong shape was not noticed.")


def trace_the_default_engine(problem):
    from jaxalloc import hybrid
    from jaxalloc.kernels.search import engine

    arrays, settings = hybrid.prepare(problem)
    state, work = engine.blank_state(arrays, (), 0, 3), engine.Work(*np.zeros(3, np.int32))
    jax.eval_shape(engine.advance_serially, state, arrays, settings, work)
    if problem.distances:
        jax.eval_shape(hybrid.step, state, arrays, settings)


def main():
    with jaxtyping.install_import_hook("jaxalloc.kernels", "tests.shapes.checker"):
        from jaxalloc.methods.preparation import Prepared
        from tests.ga.test_forms import every_term
        from tests.hybrid.test_kernels import roomy_problem

        trace_the_genetic_algorithm(Prepared(every_term()))
        for placed in (False, True):
            trace_the_default_engine(roomy_problem(placed))
    print("\n".join(sorted(checked_functions)))
