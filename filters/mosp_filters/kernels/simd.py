"""SIMD instructions for kernels, as Numba intrinsics. LLVM picks those of the CPU at hand.

A *block* is 16 points stored column by column in a flat array (a structure of arrays), so that one
instruction per column tests all of them. Each point is a *lane*, and a *mask* has a bit for each lane.

An intrinsic is called without its first parameter. It returns its signature and a function that writes
its LLVM code.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
ALL_LANES = (1 << LANES) - 1  # as a mask
ROW_LANES = 4  # a row that `row_below` compares is padded to a multiple of this
CHUNK = 8  # and a row of quantised keys to a multiple of this

Vector = Any  # in annotations: 16 float32 values
_FLOATS = ir.VectorType(ir.FloatType(), LANES)

Bitset = Any  # in annotations: a set of up to 256 members
WORDS = 4  # of a bitset in an int64 array
MEMBERS = 64 * WORDS
_BITS = ir.VectorType(ir.IntType(64), WORDS)


class _Emitter:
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
        _fence(self.builder)  # or else LLVM makes a choice a masked store, which is slow on AMD's AVX2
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


def _fence(builder: Any) -> None:
    """Write an empty instruction that LLVM will not move or merge anything across."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True)


def _plain_loop(module: Any) -> Any:
    """Loop metadata: over a handful of columns, unrolling or vectorising only adds branches."""
    hints = [
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")]),
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.isvectorized"), ir.IntType(32)(1)]),
    ]
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    return loop


class _VectorType(types.Type):
    """A type whose values kernels hold in vector registers."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _vector else _BITS)


_vector = _VectorType("float32x16")
_bitset = _VectorType("bitset256")


# Weak dominance between a point and a block, or a row.


def _block_comparison(relation: str, blocks: Any, point: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block_data, start, point_data, at, width = args
        emit = _Emitter(context, builder, blocks.dtype)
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
def lanes_equal(typer: Any, blocks: Any, start: Any, point: Any, at: Any, width: Any) -> Any:
    """Mask of the points in the block at `start` that equal `point[at : at + width]`."""
    return _block_comparison("==", blocks, point)


@intrinsic
def row_below(typer: Any, rows: Any, start: Any, point: Any, quads: Any) -> Any:
    """Whether `rows[start:]` <= `point` in the first `quads` groups of four values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row_data, first, point_data, count = args
        emit = _Emitter(context, builder, rows.dtype, ROW_LANES)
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


# Lexicographic order.


@intrinsic
def keep_first(
    typer: Any, blocks: Any, start: Any, source: Any, point: Any, at: Any, width: Any, most: Any
) -> Any:
    """Add `point[at : at + width]` to each point of the block at `source`, with no sum over `most`.

    A lane of the block at `start` takes that sum if it comes first in lexicographic order.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, own_start, source_start, point_data, point_at, count, limit = args
        emit = _Emitter(context, builder, blocks.dtype)

        def sums_and_own(column: Any) -> tuple[Any, Any]:
            added = emit.broadcast(point, point_data, builder.add(point_at, column))
            sums = builder.add(emit.column(blocks, data, source_start, column), added)
            sums = builder.select(emit.compare("<", sums, emit.spread(limit)), sums, emit.spread(limit))
            return sums, emit.column(blocks, data, own_start, column)

        def compare(sums: Any, own: Any) -> None:
            so_far = builder.and_(emit.compare("==", sums, own), builder.load(is_first))
            builder.store(builder.or_(emit.compare("<", sums, own), so_far), is_first)

        firsts, is_first = sums_and_own(count.type(0)), cgutils.alloca_once_value(builder, emit.mask(None))
        others, may_win = builder.sub(count, count.type(1)), emit.compare("<=", *firsts)
        # The first column takes its least whatever the others say, and seldom leaves them anything to do.
        emit.store(blocks, data, own_start, builder.select(may_win, *firsts))
        lanes = builder.select(cgutils.is_scalar_zero(builder, others), others, emit.bits(may_win))
        with builder.if_then(cgutils.is_not_scalar_zero(builder, lanes)):
            with _plain_range(builder, others) as index:  # from the last column
                compare(*sums_and_own(builder.sub(others, index)))
            compare(*firsts)
            with _plain_range(builder, others) as index:
                column = builder.sub(others, index)
                place = builder.add(own_start, builder.mul(column, column.type(LANES)))
                emit.store(blocks, data, place, builder.select(builder.load(is_first), *sums_and_own(column)))
        return context.get_dummy_value()

    return types.none(blocks, types.intp, types.intp, point, types.intp, types.intp, blocks.dtype), generate


@contextlib.contextmanager
def _plain_range(builder: Any, count: Any) -> Iterator[Any]:
    with cgutils.for_range(builder, count) as loop:
        yield loop.index
        last = builder.block
    last.terminator.set_metadata("llvm.loop", _plain_loop(builder.module))


# Bits, hints to the compiler, and memory.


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
    """Number of set bits."""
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


# Rows and blocks of quantised keys.


@intrinsic
def copy_chunk(typer: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    """Copy eight values from `source[start:]` to `target[at:]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = _Emitter(context, builder, source.dtype, CHUNK)
        emit.store(target, args[2], args[3], emit.load(source, args[0], args[1]))
        return context.get_dummy_value()

    return types.none(source, types.intp, target, types.intp), generate


@intrinsic
def lanes_up_to(typer: Any, values: Any, start: Any, limit: Any) -> Any:
    """Mask of the 16 values from `start` that are <= `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = _Emitter(context, builder, values.dtype)
        limits = emit.spread(builder.trunc(args[2], emit.vector.element))
        return emit.bits(emit.compare("<=", emit.load(values, args[0], args[1]), limits))

    return types.int64(values, types.intp, types.intp), generate


def _extremes(relation: str, values: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, start, stop, step, target_data, at = args
        emit = _Emitter(context, builder, values.dtype, CHUNK)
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
    """The same as `store_least`, for the greatest."""
    return _extremes(">", values, target)


@intrinsic
def store_scaled(
    typer: Any, blocks: Any, start: Any, base: Any, factor: Any, unit: Any, target: Any, at: Any
) -> Any:
    """Write `(max(0, value - base) * factor >> bits of the type) * unit`, for the 16 values from `start`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit, bits = _Emitter(context, builder, blocks.dtype), blocks.dtype.bitwidth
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


# Arithmetic on a `Vector`.


@intrinsic
def load(typer: Any, values: Any, start: Any) -> Any:
    """The 16 values from `start` of a float32 array, counted as if it were flat."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Emitter(context, builder, types.float32).load(values, *args)

    return (_vector(values, types.intp), generate) if values.dtype == types.float32 else None


@intrinsic
def store(typer: Any, values: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _Emitter(context, builder, types.float32).store(values, *args)
        return context.get_dummy_value()

    return (types.none(values, types.intp, _vector), generate) if values.dtype == types.float32 else None


@intrinsic
def spread(typer: Any, value: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        single = context.cast(builder, args[0], value, types.float32)
        return _Emitter(context, builder, types.float32).spread(single)

    return _vector(value), generate


@intrinsic
def plus(typer: Any, left: Any, right: Any) -> Any:
    return _vector(_vector, _vector), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def times_plus(typer: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend`, rounded twice on every CPU so that all give the same answers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1]), args[2])

    return _vector(_vector, _vector, _vector), generate


def _choice(relation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(relation, *args), *args)

    return _vector(_vector, _vector), generate


@intrinsic
def greater(typer: Any, left: Any, right: Any) -> Any:
    """The maximum in each lane."""
    return _choice(">")


@intrinsic
def lesser(typer: Any, left: Any, right: Any) -> Any:
    """The minimum in each lane."""
    return _choice("<")


@intrinsic
def exceeds(typer: Any, left: Any, right: Any) -> Any:
    """Mask of the lanes in which `left` > `right`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Emitter(context, builder, types.float32).bits(builder.fcmp_ordered(">", *args))

    return types.int64(_vector, _vector), generate


@intrinsic
def mark_less(typer: Any, marks: Any, start: Any, mark: Any, left: Any, right: Any) -> Any:
    """Of the 16 int32 values from `start`, set those to `mark` in whose lanes `left` < `right`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = _Emitter(context, builder, types.int32)
        new = emit.spread(context.cast(builder, args[2], mark, types.int32))
        chosen = builder.select(builder.fcmp_ordered("<", *args[3:]), new, emit.load(marks, *args[:2]))
        emit.store(marks, args[0], args[1], chosen)
        return context.get_dummy_value()

    return (
        (types.none(marks, types.intp, mark, _vector, _vector), generate)
        if marks.dtype == types.int32
        else None
    )


@intrinsic
def select(typer: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of the mask, and `other` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = _Emitter(context, builder, types.float32)
        flags = builder.bitcast(builder.trunc(args[0], ir.IntType(LANES)), emit.mask)
        return builder.select(flags, *args[1:])

    return _vector(types.int64, _vector, _vector), generate


@intrinsic
def least(typer: Any, vector: Any) -> Any:
    """The least of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [_FLOATS])
        name = f"llvm.vector.reduce.fmin.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return types.float32(_vector), generate


# Operations on a `Bitset`.


@intrinsic
def load_set(typer: Any, words: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Emitter(context, builder, types.int64, WORDS).load(words, *args)

    return _bitset(words, types.intp), generate


@intrinsic
def store_set(typer: Any, words: Any, start: Any, members: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _Emitter(context, builder, types.int64, WORDS).store(words, *args)
        return context.get_dummy_value()

    return types.none(words, types.intp, _bitset), generate


@intrinsic
def empty_set(typer: Any) -> Any:
    return _bitset(), lambda context, builder, signature, args: _BITS(None)


@intrinsic
def both(typer: Any, left: Any, right: Any) -> Any:
    """Intersection."""
    return _bitset(_bitset, _bitset), lambda context, builder, signature, args: builder.and_(*args)


@intrinsic
def either(typer: Any, left: Any, right: Any) -> Any:
    """Union."""
    return _bitset(_bitset, _bitset), lambda context, builder, signature, args: builder.or_(*args)


@intrinsic
def without(typer: Any, left: Any, right: Any) -> Any:
    """Difference."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(args[0], builder.xor(args[1], _BITS([-1] * WORDS)))

    return _bitset(_bitset, _bitset), generate


@intrinsic
def used_words(typer: Any, members: Any) -> Any:
    """Mask of the words that have a member: 0 for the empty set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = _Emitter(context, builder, types.int64, WORDS)
        return emit.bits(emit.compare("!=", args[0], _BITS(None)))

    return types.int64(_bitset), generate
