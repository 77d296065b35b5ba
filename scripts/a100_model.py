"""Compile a JAX function for an NVIDIA A100 on a machine without one, and estimate how long the program would take.

The kernels, their sizes and the loops are read from XLA's optimised program (its HLO text), so those are real. The
times are a roofline model, and no measurement:

    a kernel = max(LAUNCH_SECONDS, bytes moved / BYTES_PER_SECOND, operations / peak rate)
    a loop   = its trips × its body, plus ROUND_TRIP_SECONDS a trip if the host must decide whether to go on

Caches and CUDA graphs are left out. Compiling needs `jax[cuda12]`; reading a program needs nothing.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

LAUNCH_SECONDS = 3e-6
ROUND_TRIP_SECONDS = 10e-6
BYTES_PER_SECOND = 1.3e12
SCALAR_OPERATIONS_PER_SECOND = 9.7e12
MATMUL_OPERATIONS_PER_SECOND = {"f32": 19.5e12, "bf16": 312e12, "f16": 312e12, "s8": 624e12}

# The A100 SXM4 with 40 GB, by the figures in openxla/xla's target specifications. The keys are XLA's.
A100 = {
    "platform_name": "CUDA",
    "device_description_str": "NVIDIA A100-SXM4-40GB",
    "dnn_version_info": {"major": 9, "minor": 10},
    "gpu_device_info": {
        "cuda_compute_capability": {"major": 8},
        "core_count": 108,
        "fpus_per_core": 64,
        "clock_rate_ghz": 1.41,
        "device_memory_size": 42_331_013_120,
        "memory_bandwidth": 1_555_200_000_000,
        "l2_cache_size": 40 * 2**20,
        "shared_memory_per_core": 164 * 2**10,
        "shared_memory_per_block": 48 * 2**10,
        "shared_memory_per_block_optin": 163 * 2**10,
        "registers_per_core_limit": 2**16,
        "registers_per_block_limit": 2**16,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
    },
}

# HLO's opcodes, by what they cost.
NO_KERNEL = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}
VIEWS = {"bitcast", "reshape"}
READ_A_PART = {"slice", "dynamic-slice", "gather"}
UPDATE_OPERAND = {"dynamic-update-slice": 1, "scatter": 2}
"""These write in place, and only as much as this operand holds."""
NOT_SCALAR_WORK = NO_KERNEL | set(UPDATE_OPERAND) | {"broadcast", "reshape", "transpose", "iota", "dot"}

_COMPUTATION = re.compile(r"(?P<entry>ENTRY )?%(?P<name>[\w.\-]+) \(")
_INSTRUCTION = re.compile(
    r"\s+(?:ROOT )?%(?P<name>[\w.\-]+) = (?P<type>.*?[\]})]) (?P<opcode>[a-z\-]+)\((?P<operands>[^)]*)"
)
_REFERENCE = re.compile(r"%([\w.\-]+)")
_ARRAY = re.compile(r"([a-z]+\d*)\[([\d,]*)\]")


def compile_for_a100(function: Callable[..., Any], *arguments: Any) -> str:
    """The optimised HLO text. Only the shapes and types of the arguments count."""
    import jax
    from jax.experimental import topologies

    from jaxalloc.runtime.batch import on_one_device

    topology = topologies.get_topology_desc("a100", "cuda", target_config=_text_proto(A100), topology="1x1x1")
    sharding = on_one_device(topology.devices[0])
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), arguments)
    # Autotuning would run the candidate kernels.
    return jax.jit(function).lower(*shapes).compile({"xla_gpu_autotune_level": 0}).as_text()


@dataclass
class Loop:
    """What one trip costs. The whole program is a loop of one trip, and a branch one that the host decides."""

    trips: int | None
    """`None` if the host decides after each trip. It then counts as one."""
    launches: int = 0
    bytes: int = 0
    kernel_seconds: float = 0.0
    """These three leave out the inner loops."""
    inner: list["Loop"] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        """Of one trip, with the inner loops."""
        round_trip = ROUND_TRIP_SECONDS if self.trips is None else 0.0
        return round_trip + self.kernel_seconds + sum((loop.trips or 1) * loop.seconds for loop in self.inner)

    def outline(self, title: str = "program") -> Iterator[str]:
        """A line for this loop, and indented ones for those within it."""
        yield f"{title}: {self.launches} launches, {self.bytes / 1e6:.1f} MB; {self.seconds * 1e6:.0f} µs a trip in all"
        for loop in self.inner:
            for line in loop.outline("the host decides" if loop.trips is None else f"{loop.trips} trips"):
                yield f"  {line}"


def estimate(hlo: str) -> Loop:
    """The cost of a program, from its optimised HLO text."""
    return _charge(Loop(trips=1), "ENTRY", _computations(hlo))


@dataclass
class _Instruction:
    name: str
    opcode: str
    arrays: list[tuple[str, list[int]]]
    """The element type and the shape of each array in its result."""
    operands: list[str]
    text: str

    @property
    def elements(self) -> int:
        return sum(math.prod(shape) for _, shape in self.arrays)

    @property
    def bytes(self) -> int:
        # A type's name ends in its bits, except for "pred", which takes a byte.
        return sum(math.prod(shape) * int(re.sub(r"\D", "", kind) or 8) // 8 for kind, shape in self.arrays)

    def called(self, attribute: str) -> str:
        return re.search(rf"{attribute}=%([\w.\-]+)", self.text)[1]

    def listed(self, attribute: str) -> str:
        return re.search(rf"{attribute}=\{{([^}}]*)", self.text)[1]


_Computation = dict[str, _Instruction]


def _computations(hlo: str) -> dict[str, _Computation]:
    computations: dict[str, _Computation] = {}
    for line in hlo.splitlines():
        if header := _COMPUTATION.match(line):
            current = computations["ENTRY" if header["entry"] else header["name"]] = {}
        elif found := _INSTRUCTION.match(line):
            arrays = [(kind, _integers(shape)) for kind, shape in _ARRAY.findall(found["type"])]
            operands = _REFERENCE.findall(found["operands"])
            current[found["name"]] = _Instruction(found["name"], found["opcode"], arrays, operands, line)
    return computations


def _charge(loop: Loop, name: str, computations: dict[str, _Computation]) -> Loop:
    """Add the instructions of one computation to `loop`."""
    for instruction in computations[name].values():
        if instruction.opcode == "while":
            known = re.search(r'known_trip_count":\{"n":"(\d+)', instruction.text)
            inner = _charge(Loop(int(known[1]) if known else None), instruction.called("body"), computations)
            loop.inner.append(inner if known else _charge(inner, instruction.called("condition"), computations))
        elif instruction.opcode == "conditional":
            names = _REFERENCE.findall(instruction.listed("branch_computations"))
            branches = [_charge(Loop(None), branch, computations) for branch in names]
            loop.inner.append(max(branches, key=lambda branch: branch.seconds))
        elif instruction.opcode == "call":
            _charge(loop, instruction.called("to_apply"), computations)
        elif instruction.opcode not in NO_KERNEL:
            moved, arithmetic_seconds = _kernel(instruction, computations[name], computations)
            loop.launches += 1
            loop.bytes += moved
            loop.kernel_seconds += max(LAUNCH_SECONDS, moved / BYTES_PER_SECOND, arithmetic_seconds)
    return loop


def _kernel(
    instruction: _Instruction, around: _Computation, computations: dict[str, _Computation]
) -> tuple[int, float]:
    """The bytes that one launch moves, and the time of its arithmetic. Only a fusion's arithmetic can be seen."""
    if instruction.opcode != "fusion":
        return instruction.bytes + sum(around[operand].bytes for operand in instruction.operands), 0.0
    fused = computations[instruction.called("calls")]
    *_, root = fused.values()
    read = sum(_bytes_read(each, fused) for each in fused.values() if each.opcode == "parameter")
    return read + _bytes_written(root, fused), sum(_arithmetic_seconds(each, fused) for each in fused.values())


def _bytes_read(source: _Instruction, fused: _Computation) -> int:
    """What its users take of `source`, but no more than all of it."""

    def taken_by(user: _Instruction) -> int:
        if user.opcode in VIEWS:
            return _bytes_read(user, fused)
        if user.operands[0] == source.name and user.opcode in UPDATE_OPERAND:
            return 0
        if user.operands[0] == source.name and user.opcode in READ_A_PART:
            return user.bytes
        return source.bytes

    return min(source.bytes, sum(taken_by(user) for user in fused.values() if source.name in user.operands))


def _bytes_written(result: _Instruction, fused: _Computation) -> int:
    if result.opcode in VIEWS or result.opcode == "tuple":
        return sum(_bytes_written(fused[operand], fused) for operand in result.operands)
    if result.opcode in UPDATE_OPERAND:
        return fused[result.operands[UPDATE_OPERAND[result.opcode]]].bytes
    return result.bytes


def _arithmetic_seconds(instruction: _Instruction, fused: _Computation) -> float:
    """One operation for each element of a result; in a matrix product, two for each term of each element."""
    if instruction.opcode == "dot":
        kind, shape = fused[instruction.operands[0]].arrays[0]
        terms = math.prod(shape[axis] for axis in _integers(instruction.listed("lhs_contracting_dims")))
        return 2 * instruction.elements * terms / MATMUL_OPERATIONS_PER_SECOND.get(kind, SCALAR_OPERATIONS_PER_SECOND)
    return 0.0 if instruction.opcode in NOT_SCALAR_WORK else instruction.elements / SCALAR_OPERATIONS_PER_SECOND


def _integers(text: str) -> list[int]:
    return [int(number) for number in text.split(",") if number]


def _text_proto(message: dict[str, Any]) -> str:
    return " ".join(
        f"{key} {{ {_text_proto(value)} }}" if isinstance(value, dict) else f"{key}: {value!r}"
        for key, value in message.items()
    )
