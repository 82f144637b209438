"""Compiles a program, through Numba and its disk cache, to a function that is known by its address.

So the optimiser and the sampler are compiled once, for all models, and a model costs only its own loop.
"""

import hashlib
import types as python_types
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from tailwatch.core.days import Floats
from tailwatch.core.formulas.loops import Loop, Program
from tailwatch.core.formulas.symbols import Number, Symbol, in_order
from tailwatch.jit import kernel

_FLOAT, _INTEGER = ir.DoubleType(), ir.IntType(64)
_ARRAY = _FLOAT.as_pointer()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_ARRAY, _ARRAY, _INTEGER, _ARRAY, _ARRAY])
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}
_FUNCTIONS = {"exp": "llvm.exp", "log": "llvm.log", "sqrt": "llvm.sqrt", "abs": "llvm.fabs"}

NO_PATHS = np.empty((0, 0))

_loaded: dict[str, tuple[Any, int]] = {}  # each kernel is kept, since it owns the code at its address


def compile_program(program: Program) -> int:
    """The address to give to `call`. The cache is keyed on the arithmetic itself, so it is never stale."""
    name = f"program_{_fingerprint(program)}"
    with global_compiler_lock:
        if name not in _loaded:
            names = {"__name__": __name__, "_address": _address_of(program, name)}
            function = python_types.FunctionType(_locate.__code__, names, name)
            function.__qualname__ = name
            locate = kernel(function)
            _loaded[name] = locate, locate()
        return _loaded[name][1]


@intrinsic
def call(_: Any, address: Any, parameters: Any, days: Any, state: Any, paths: Any) -> Any:
    """Run a program from compiled code. The arrays must be contiguous, and of the sizes that it expects."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        parameters, days, state, paths = (context.make_array(kind)(context, builder, each) for kind, each in arrays)
        count = builder.extract_value(days.shape, 0) if signature.args[2].ndim == 2 else _INTEGER(1)
        function = builder.inttoptr(values[0], _SIGNATURE.as_pointer())
        builder.call(function, [parameters.data, days.data, count, state.data, paths.data])

    if all(each.layout == "C" and each.dtype == types.float64 for each in (parameters, days, state, paths)):
        return types.void(address, parameters, days, state, paths), generate
    return None


@kernel(nogil=True)
def run(address: int, parameters: Floats, days: Floats, state: Floats, paths: Floats) -> None:
    call(address, parameters, days, state, paths)


@kernel
def run_one_day(address: int, parameters: Floats, day: Floats, state: Floats) -> None:
    """For a program that records nothing. It keeps the GIL, which costs more to regain than the step takes."""
    call(address, parameters, day, state, state)


_address: Any = None  # each copy of `_locate` has its own


def _locate() -> int:
    return _address()


def _address_of(program: Program, name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = ir.Function(builder.module, _SIGNATURE, name)
        _Writer(function, program.columns).write(program)
        return builder.ptrtoint(function, _INTEGER)

    return intrinsic(lambda _: (types.int64(), generate))


def _fingerprint(program: Program) -> str:
    loops = [
        [*(number for each in loop.carried for number in (each.first, each.today, each.tomorrow, each.last))]
        for loop in program.loops
    ]
    groups = [*loops, *(loop.recorded for loop in program.loops), program.results]
    order = in_order(number for group in groups for number in group)
    names = {symbol: f"#{index}" for index, symbol in enumerate(order)}
    lines = [*([symbol.operation, *symbol.arguments] for symbol in order), *groups, [program.columns]]
    text = "\n".join(" ".join(names.get(each) or str(each) for each in line) for line in lines)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


class _Writer:
    """Writes LLVM's instructions. None may be reordered or fused, so every program rounds alike."""

    def __init__(self, function: ir.Function, columns: int) -> None:
        self._parameters, self._days, self._count, self._state, self._paths = function.args
        self._columns = columns
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._values: dict[Symbol, ir.Value] = {}
        self._day: ir.Value = None

    def write(self, program: Program) -> None:
        for loop in program.loops:
            self._write_loop(loop)
        for index, value in enumerate(self._compute(*program.results)):
            self._builder.store(value, self._builder.gep(self._state, [_INTEGER(index)]))
        self._builder.ret_void()

    def _write_loop(self, loop: Loop) -> None:
        builder, tomorrow = self._builder, [each.tomorrow for each in loop.carried]
        self._compute(*(each for each in in_order([*tomorrow, *loop.recorded]) if not each.daily))
        slots = [cgutils.alloca_once_value(builder, *self._compute(each.first)) for each in loop.carried]
        with cgutils.for_range(builder, self._count) as days:
            self._day = days.index
            self._values |= {each.today: builder.load(slot) for each, slot in zip(loop.carried, slots, strict=True)}
            for value, slot in zip(self._compute(*tomorrow), slots, strict=True):
                builder.store(value, slot)
            for row, value in enumerate(self._compute(*loop.recorded)):
                place = builder.add(builder.mul(self._count, _INTEGER(row)), self._day)
                builder.store(value, builder.gep(self._paths, [place]))
        self._values = {symbol: value for symbol, value in self._values.items() if not symbol.daily}
        self._values |= {each.last: builder.load(slot) for each, slot in zip(loop.carried, slots, strict=True)}

    def _compute(self, *numbers: Number) -> list[ir.Value]:
        for symbol in in_order(numbers, self._values.__contains__):
            if symbol not in self._values:
                self._values[symbol] = self._instruction(symbol)
        return [self._value(each) for each in numbers]

    def _value(self, number: Number) -> ir.Value:
        return self._values[number] if isinstance(number, Symbol) else _FLOAT(float(number))

    def _instruction(self, symbol: Symbol) -> ir.Value:
        builder, operation = self._builder, symbol.operation
        match operation, *symbol.arguments:
            case ("count",):
                return builder.sitofp(self._count, _FLOAT)
            case "parameter", index:
                return builder.load(builder.gep(self._parameters, [_INTEGER(index)]))
            case "stored", index:
                return builder.load(builder.gep(self._state, [_INTEGER(index)]))
            case "column", index:
                place = builder.add(builder.mul(self._day, _INTEGER(self._columns)), _INTEGER(index))
                return builder.load(builder.gep(self._days, [place]))
        values = [self._value(each) for each in symbol.arguments]
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(*values)
        if operation in _FUNCTIONS:
            return builder.call(builder.module.declare_intrinsic(_FUNCTIONS[operation], [_FLOAT]), values)
        if operation == "reciprocal":
            return builder.fdiv(_FLOAT(1.0), *values)
        if operation == "less":
            return builder.fcmp_ordered("<", *values)
        choice = builder.select(*values)
        if operation == "rarely":
            weights = ["branch_weights", ir.IntType(32)(1), ir.IntType(32)(2000)]
            choice.set_metadata("prof", builder.module.add_metadata(weights))
        return choice
