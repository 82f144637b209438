"""ln and exp as plain instructions. Unlike calls to the C library, these can run on several days at once.

Each is a short series after the binary exponent is split off, and is good to a few units in the last place.
"""

import math
import struct
from collections.abc import Sequence

from llvmlite import ir

FLOAT, INTEGER = ir.DoubleType(), ir.IntType(64)

_MANTISSA_BITS = INTEGER(52)
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # short, so that its multiples are exact
_LN2_LOW = math.log(2) - _LN2_HIGH
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, which is left in the low bits


def _bits(number: float) -> ir.Constant:
    return INTEGER(struct.unpack("q", struct.pack("d", number))[0])


def log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """With x = m 2ⁿ and m near 1, ln m = 2 atanh((m − 1) / (m + 1)). NaN unless x is positive and finite."""
    bits = builder.bitcast(x, INTEGER)
    exponent = builder.ashr(builder.sub(bits, _bits(math.sqrt(0.5))), _MANTISSA_BITS)
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, _MANTISSA_BITS)), FLOAT)
    n = builder.fsub(builder.bitcast(builder.add(exponent, _bits(_ROUNDER)), FLOAT), FLOAT(_ROUNDER))
    ratio = builder.fdiv(builder.fsub(m, FLOAT(1.0)), builder.fadd(m, FLOAT(1.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / (2 * power + 1) for power in range(10)])
    value = builder.fadd(builder.fmul(n, FLOAT(math.log(2))), builder.fmul(ratio, series))
    defined = builder.and_(builder.fcmp_ordered(">", x, FLOAT(0.0)), builder.fcmp_ordered("<", x, FLOAT(math.inf)))
    return builder.select(defined, value, FLOAT(math.nan))


def exp(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """With x = n ln 2 + r and r small, eˣ = 2ⁿ eʳ. It stops at e^±700."""
    for comparison, end in (("<", -700.0), (">", 700.0)):
        x = builder.select(builder.fcmp_ordered(comparison, x, FLOAT(end)), FLOAT(end), x)
    rounded = builder.fadd(builder.fmul(x, FLOAT(1 / math.log(2))), FLOAT(_ROUNDER))
    n = builder.fsub(rounded, FLOAT(_ROUNDER))
    rest = builder.fsub(builder.fsub(x, builder.fmul(n, FLOAT(_LN2_HIGH))), builder.fmul(n, FLOAT(_LN2_LOW)))
    power = builder.add(builder.shl(builder.bitcast(rounded, INTEGER), _MANTISSA_BITS), _bits(1.0))
    series = _polynomial(builder, rest, [1 / math.factorial(order) for order in range(14)])
    return builder.fmul(series, builder.bitcast(power, FLOAT))


def _polynomial(builder: ir.IRBuilder, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
    """Summed in pairs, so that few steps wait for one another."""
    terms, fused = [FLOAT(each) for each in coefficients], ("contract",)
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        sums = [builder.fadd(low, builder.fmul(high, x, flags=fused), flags=fused) for low, high in pairs]
        terms, x = sums + terms[2 * len(sums) :], builder.fmul(x, x)
    return terms[0]
