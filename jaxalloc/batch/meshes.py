"""Follow the mesh of devices that the user's arrays are sharded over."""

import math
from collections.abc import Callable
from typing import Any

import jax

from jaxalloc.batch.axes import Shape


def in_users_mesh(function: Callable[[Any], Any], arguments: Any, shape: Shape) -> Any:
    """Leave the shardings inside `function` to the compiler, even where the user's mesh has explicit axes."""
    mesh, (axes, shards) = mesh_of(arguments), shared_along(arguments)
    if mesh.size <= 1 or mesh.manual_axes or not mesh.explicit_axes:
        return function(arguments)
    first_axis = jax.P(axes) if shape and shape[0] % shards == 0 else jax.P()
    with jax.sharding.use_abstract_mesh(mesh):
        return jax.sharding.auto_axes(function, out_sharding=first_axis)(arguments)


def mesh_of(arguments: Any) -> Any:
    return max((jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(arguments)), key=lambda mesh: mesh.size)


def shared_along(arguments: Any) -> tuple[tuple[str, ...], int]:
    """The axes of the mesh that share the problems, and the number of shares.

    An explicit axis that no array is split along is left out, since it may belong to the user's `vmap`.
    """
    mesh = mesh_of(arguments)
    in_use = jax.tree.leaves([tuple(jax.typeof(leaf).sharding.spec) for leaf in jax.tree.leaves(arguments)])
    axes = tuple(name for name in mesh.axis_names if name in in_use or name not in mesh.explicit_axes)
    return axes, 1 if mesh.manual_axes else math.prod(mesh.shape[name] for name in axes)
