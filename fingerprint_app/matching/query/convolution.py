"""The clean-up's inner loop, with its sums held in vector registers. A compiler's own loops keep them in memory.

With a matrix product for each tap instead, the clean-up takes nearly twice as long.
"""

import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fingerprint_app.jit import kernel

CELLS, _OUTPUTS = 32, 12  # At a time.


@intrinsic
def _weigh(_: Any, source: Any, starts: Any, factors: Any, sums: Any, cell: Any, output: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, starts, factors, sums = (
            context.make_array(signature.args[n])(context, builder, values[n]) for n in range(4)
        )
        cell, output = values[4:]
        # The sums of so many cells and outputs fill the registers, and each factor that is loaded serves two of them.
        lanes, together = (CELLS, _OUTPUTS) if "+avx512f" in context.codegen().magic_tuple()[2] else (16, 6)
        vector = ir.VectorType(ir.FloatType(), lanes)
        outputs = builder.extract_value(factors.shape, 1)

        def at(array: Any, index: Any, more: int = 0) -> Any:
            return builder.gep(array.data, [builder.add(index, ir.Constant(index.type, more))])

        totals = [cgutils.alloca_once(builder, vector) for _ in range(together)]
        for lane, lowest in itertools.product(range(0, CELLS, lanes), range(0, _OUTPUTS, together)):
            for total in totals:
                builder.store(ir.Constant(vector, None), total)
            with cgutils.for_range(builder, starts.nitems) as tap:
                first = at(source, builder.add(builder.load(at(starts, tap.index)), cell), lane)
                cells = builder.load(builder.bitcast(first, vector.as_pointer()), align=4)
                row = builder.add(builder.mul(tap.index, outputs), output)
                for n, total in enumerate(totals, lowest):
                    factor = builder.insert_element(cells, builder.load(at(factors, row, n)), ir.IntType(32)(0))
                    spread = builder.shuffle_vector(
                        factor, factor, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
                    )
                    product = builder.fmul(cells, spread, flags=["contract"])
                    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
            for n, total in enumerate(totals, lowest):
                row = builder.mul(
                    builder.add(output, ir.Constant(output.type, n)), builder.extract_value(sums.shape, 1)
                )
                target = builder.bitcast(at(sums, builder.add(row, cell), lane), vector.as_pointer())
                builder.store(builder.load(total), target, align=4)
        return context.get_dummy_value()

    return types.void(source, starts, factors, sums, cell, output), generate


@kernel
def convolve(source: np.ndarray, starts: np.ndarray, factors: np.ndarray, sums: np.ndarray) -> None:
    """sums[o, i] = Σ factors[t, o] × source[starts[t] + i]. All are contiguous, and `sums` is of whole blocks."""
    for cell in range(0, sums.shape[1], CELLS):
        for output in range(0, len(sums), _OUTPUTS):
            _weigh(source, starts, factors, sums, cell, output)
