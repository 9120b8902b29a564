"""Vector instructions for rows of levels, which are padded to a multiple of eight values."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mosp_filters.kernels.lanes import Emitter

CHUNK = 8


@intrinsic
def copy_chunk(typer: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder, source.dtype, CHUNK)
        emit.store(target, args[2], args[3], emit.load(source, args[0], args[1]))
        return context.get_dummy_value()

    return types.none(source, types.intp, target, types.intp), generate


@intrinsic
def lanes_up_to(typer: Any, values: Any, start: Any, limit: Any) -> Any:
    """Mask of the 16 values from `start` that are <= `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder, values.dtype)
        limits = emit.spread(builder.trunc(args[2], emit.vector.element))
        return emit.bits(emit.compare("<=", emit.load(values, args[0], args[1]), limits))

    return types.int64(values, types.intp, types.intp), generate


def _extremes(relation: str, values: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, start, stop, step, target_data, at = args
        emit = Emitter(context, builder, values.dtype, CHUNK)
        best = cgutils.alloca_once_value(builder, emit.load(values, data, start))
        with cgutils.for_range_slice(builder, start, stop, step) as (index, _):
            pair = emit.load(values, data, index), builder.load(best)
            builder.store(builder.select(emit.compare(relation, *pair), *pair), best)
        emit.store(target, target_data, at, builder.load(best))
        return context.get_dummy_value()

    return types.none(values, types.intp, types.intp, types.intp, target, types.intp), generate


@intrinsic
def store_least(typer: Any, values: Any, start: Any, stop: Any, step: Any, target: Any, at: Any) -> Any:
    """Write to `target[at:]` the least in each lane of the chunks at `range(start, stop, step)`."""
    return _extremes("<", values, target)


@intrinsic
def store_greatest(typer: Any, values: Any, start: Any, stop: Any, step: Any, target: Any, at: Any) -> Any:
    return _extremes(">", values, target)


@intrinsic
def store_scaled(
    typer: Any, blocks: Any, start: Any, base: Any, factor: Any, unit: Any, target: Any, at: Any
) -> Any:
    """Write `(max(0, value - base) * factor >> bits of the type) * unit`, for the 16 values from `start`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit, bits = Emitter(context, builder, blocks.dtype), blocks.dtype.bitwidth
        values, wide = emit.load(blocks, args[0], args[1]), ir.VectorType(ir.IntType(2 * bits), emit.lanes)
        bases, factors, units = (
            emit.spread(builder.trunc(value, emit.vector.element)) for value in args[2:5]
        )
        above = builder.sub(builder.select(emit.compare(">", values, bases), values, bases), bases)
        product = builder.mul(builder.zext(above, wide), builder.zext(factors, wide))
        scaled = builder.trunc(builder.lshr(product, wide([bits] * emit.lanes)), emit.vector)
        emit.store(target, args[5], args[6], builder.mul(scaled, units))
        return context.get_dummy_value()

    return types.none(blocks, *[types.intp] * 4, target, types.intp), generate
