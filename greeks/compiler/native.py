"""Compiling a program's source for this processor, keeping the result, and calling it."""

import ctypes
import hashlib
import struct
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from esg.core.blocks import empty
from esg.core.version import source_digest
from esg.kernels import elementary
from esg.kernels.jit import cache_folder
from greeks.compiler import frame
from greeks.compiler.emit import source
from greeks.compiler.passes import Mode
from greeks.compiler.program import Program

_SIZES = struct.Struct("<3q")
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # called without Python's lock


class Kernel(NamedTuple):
    lanes: int
    numbers: int
    taped: int
    scheduler: Callable[[Any], None]
    valuer: Callable[[Any], None]
    engine: Any  # owns the code


@cache
def _processor() -> tuple[str, str]:
    """This one, unless numba's settings name another."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    settings: Any = numba.config
    features = settings.CPU_FEATURES
    if features is None:
        features = ""
        with suppress(RuntimeError):
            features = binding.get_host_cpu_features().flatten()
    return settings.CPU_NAME or binding.get_host_cpu_name(), features


def _machine() -> Any:
    (name, features), target = _processor(), binding.Target.from_default_triple()
    placement = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=placement, jit=True)


def _compile(program: Program, mode: Mode) -> bytes:
    text, *sizes = source(program, mode)
    machine, module = _machine(), binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_new_gvn_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
    return _SIZES.pack(*sizes) + machine.emit_object(module)


def _cached(program: Program, mode: Mode) -> bytes:
    """A file starts with the digest of its name and content, so a damaged one is written again."""
    writers = [source_digest(Path(file).parent) for file in (__file__, elementary.__file__)]
    key = repr((program.digest, mode, writers, _processor(), llvmlite.__version__)).encode()
    if (folder := cache_folder()) is None:
        return _compile(program, mode)
    path = folder / f"rules-{hashlib.sha256(key).hexdigest()[:32]}.o"
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(key + stored[32:]).digest() == stored[:32]:
            return stored[32:]
    content, scratch = _compile(program, mode), folder / f"{uuid.uuid4().hex}.partial"
    with suppress(OSError):
        try:
            scratch.write_bytes(hashlib.sha256(key + content).digest() + content)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    return content


_loaded: dict[tuple[str, Mode], Kernel] = {}
_lock = threading.Lock()


def kernel(program: Program, mode: Mode) -> Kernel:
    if (key := (program.digest, mode)) not in _loaded:
        with _lock:
            if key not in _loaded:
                content, blank = _cached(program, mode), binding.parse_assembly("")
                engine = binding.create_mcjit_compiler(blank, _machine())
                engine.add_object_file(binding.ObjectFileRef.from_data(content[_SIZES.size :]))
                engine.finalize_object()
                entries = [_ENTRY(engine.get_function_address(n)) for n in ("schedule", "value")]
                _loaded[key] = Kernel(*_SIZES.unpack_from(content), *entries, engine)  # type: ignore[call-arg]
    return _loaded[key]


def _call(function: Callable[[Any], None], arguments: list[int]) -> None:
    function((ctypes.c_int64 * len(arguments))(*arguments))


class Scheduled:
    """A kernel with its rows and their schedule, ready for any tile."""

    def __init__(self, program: Program, mode: Mode, rows: frame.Rows, dates: frame.Dates) -> None:
        self._kernel, periods = kernel(program, mode), int(rows.terms[:, 0].sum())
        schedule = frame.Schedule(
            np.empty(periods * self._kernel.numbers),
            np.empty((periods, 3), np.int64),
            np.zeros((rows.rows + 1, 2), np.int64),
        )
        self._held, self._slots = (rows, dates, schedule), rows.funds.shape[1]
        self._fixed = frame.arguments(*self._held)
        _call(self._kernel.scheduler, self._fixed)

    def value(self, world: frame.World, out: frame.Outputs) -> None:
        (_, policies, blocks, paths, _), periods = out.totals.shape, world.discount.shape[1]
        keys, directions, lanes = len(out.rhos), len(out.slopes), self._kernel.lanes
        taped = (self._kernel.taped + 1) * periods
        sizes = frame.Sizes(
            self._slots, blocks, paths, world.returns.shape[1], periods, out.flows.shape[1],
            policies, *world.opening.shape, keys, directions,
            empty((keys + 1 + directions + self._slots + taped, lanes)),
        )  # type: ignore[call-arg]  # fmt: skip
        _call(self._kernel.valuer, self._fixed + frame.arguments(world, out, sizes))
