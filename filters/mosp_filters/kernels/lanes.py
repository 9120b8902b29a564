"""Vector comparisons for kernels.

A *block* is 16 points stored column by column in a flat array, so that one instruction per
column tests all of them. LLVM picks the instructions of the CPU at hand.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
ROW_LANES = 4


class Emitter:
    """Writes vector IR over flat arrays of one element type."""

    def __init__(self, context: Any, builder: Any, dtype: Any, lanes: int = LANES) -> None:
        self.context, self.builder, self.dtype, self.lanes = context, builder, dtype, lanes
        self.vector = ir.VectorType(context.get_value_type(dtype), lanes)
        self.mask = ir.VectorType(ir.IntType(1), lanes)
        self.is_float = isinstance(dtype, types.Float)

    def address(self, array_type: Any, value: Any, index: Any, span: int) -> Any:
        array = self.context.make_array(array_type)(self.context, self.builder, value)
        if self.context.enable_boundscheck:
            for end in (index, self.builder.add(index, index.type(span - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, array.nitems)
        return self.builder.gep(array.data, [index])

    def load(self, array_type: Any, value: Any, index: Any) -> Any:
        address = self.address(array_type, value, index, self.lanes)
        pointer = self.builder.bitcast(address, self.vector.as_pointer())
        return self.builder.load(pointer, align=self.dtype.bitwidth // 8)

    def store(self, array_type: Any, value: Any, index: Any, vector: Any) -> None:
        address = self.address(array_type, value, index, self.lanes)
        pointer = self.builder.bitcast(address, self.vector.as_pointer())
        self.builder.store(vector, pointer, align=self.dtype.bitwidth // 8)

    def column(self, array_type: Any, value: Any, start: Any, column: Any) -> Any:
        offset = self.builder.mul(column, column.type(self.lanes))
        return self.load(array_type, value, self.builder.add(start, offset))

    def broadcast(self, array_type: Any, value: Any, index: Any) -> Any:
        return self.spread(self.builder.load(self.address(array_type, value, index, 1)))

    def spread(self, scalar: Any) -> Any:
        single = self.builder.insert_element(self.vector(None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), self.lanes)(None))

    def compare(self, relation: str, left: Any, right: Any) -> Any:
        emit = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return emit(relation, left, right)

    def bits(self, mask: Any) -> Any:
        return self.builder.zext(self.builder.bitcast(mask, ir.IntType(self.lanes)), ir.IntType(64))

    def in_every_column(self, width: Any, test: Callable[[Any], Any]) -> Any:
        """Return the lanes that pass `test(column)` for each of `width` >= 1 columns."""
        builder = self.builder
        # Without AVX-512's mask registers, narrowing each column's result would cost more than comparing.
        has_masks = "+avx512bw" in self.context.codegen().magic_tuple()[-1]
        flags = self.mask if has_masks else ir.VectorType(ir.IntType(self.dtype.bitwidth), self.lanes)
        before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        column, passed = builder.phi(width.type), builder.phi(flags)
        still_passed = builder.and_(passed, test(column) if has_masks else builder.sext(test(column), flags))
        following = builder.add(column, width.type(1))
        column.add_incoming(width.type(0), before)
        column.add_incoming(following, builder.block)
        passed.add_incoming(flags([-1] * self.lanes), before)
        passed.add_incoming(still_passed, builder.block)
        repeat = builder.cbranch(builder.icmp_signed("<", following, width), body, after)
        repeat.set_metadata("llvm.loop", _plain_loop(builder.module))
        builder.position_at_end(after)
        return self.bits(builder.icmp_signed("<", still_passed, flags(None)))


def _plain_loop(module: Any) -> Any:
    """Loop metadata: over a handful of columns, unrolling or vectorising only adds branches."""
    hints = [
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")]),
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.isvectorized"), ir.IntType(32)(1)]),
    ]
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    return loop


def _block_comparison(relation: str, blocks: Any, point: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block_data, start, point_data, at, width = args
        emit = Emitter(context, builder, blocks.dtype)
        return emit.in_every_column(
            width,
            lambda column: emit.compare(
                relation,
                emit.column(blocks, block_data, start, column),
                emit.broadcast(point, point_data, builder.add(at, column)),
            ),
        )

    return types.int64(blocks, types.intp, point, types.intp, types.intp), generate


@intrinsic
def lanes_below(typer: Any, blocks: Any, start: Any, point: Any, at: Any, width: Any) -> Any:
    """Mask of the points in the block at `start` that are <= `point[at : at + width]` throughout."""
    return _block_comparison("<=", blocks, point)


@intrinsic
def lanes_above(typer: Any, blocks: Any, start: Any, point: Any, at: Any, width: Any) -> Any:
    """Mask of the points in the block at `start` that are >= `point[at : at + width]` throughout."""
    return _block_comparison(">=", blocks, point)


@intrinsic
def row_below(typer: Any, rows: Any, start: Any, point: Any, quads: Any) -> Any:
    """Whether `rows[start:]` <= `point` in the first `quads` groups of four values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row_data, first, point_data, count = args
        emit = Emitter(context, builder, rows.dtype, ROW_LANES)
        passed = emit.in_every_column(
            count,
            lambda quad: emit.compare(
                "<=",
                emit.column(rows, row_data, first, quad),
                emit.column(point, point_data, quad.type(0), quad),
            ),
        )
        return builder.icmp_signed("==", passed, passed.type((1 << ROW_LANES) - 1))

    return types.boolean(rows, types.intp, point, types.intp), generate


def _bit_count(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, name)(args[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@intrinsic
def trailing_zeros(typer: Any, word: Any) -> Any:
    """Position of the lowest set bit; 64 for zero."""
    return _bit_count("cttz")


@intrinsic
def leading_zeros(typer: Any, word: Any) -> Any:
    """Number of clear bits above the highest set bit; 64 for zero."""
    return _bit_count("ctlz")


@intrinsic
def count_ones(typer: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def keep_plain(typer: Any) -> Any:
    """Call this in a loop of a few turns. LLVM then leaves it as it is, which compiles and runs quicker."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # LLVM neither vectorises nor unrolls around assembly that it may not duplicate.
        marker = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        builder.call(marker, [], attrs=("convergent", "nounwind", "readnone"))
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def prefetch(typer: Any, values: Any, index: Any) -> Any:
    """Start to load a value that is needed soon. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(values)(context, builder, args[0]).data
        address, number = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(values, types.intp), generate


@intrinsic
def move_values(typer: Any, values: Any, source: Any, target: Any, count: Any) -> Any:
    """Copy `count` values of an array from one place in it to another, which may overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(values)(context, builder, args[0])
        if context.enable_boundscheck:
            limit = builder.add(array.nitems, array.nitems.type(1))
            for start in args[1:3]:
                cgutils.do_boundscheck(context, builder, builder.add(start, args[3]), limit)
        places = [builder.gep(array.data, [start]) for start in (args[2], args[1])]
        cgutils.raw_memmove(builder, *places, args[3], values.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(values, types.intp, types.intp, types.intp), generate
