"""A set of 256 things as one value in a kernel. In an int64 array it takes four words."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from mosp_filters.kernels.lanes import Emitter

Bitset = Any  # in annotations
WORDS = 4
MEMBERS = 64 * WORDS
_VECTOR = ir.VectorType(ir.IntType(64), WORDS)


class _BitsetType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="bitset256")


@register_model(_BitsetType)
class _BitsetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_bitset = _BitsetType()


@intrinsic
def load_set(typer: Any, words: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Emitter(context, builder, types.int64, WORDS).load(words, *args)

    return _bitset(words, types.intp), generate


@intrinsic
def store_set(typer: Any, words: Any, start: Any, members: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        Emitter(context, builder, types.int64, WORDS).store(words, *args)
        return context.get_dummy_value()

    return types.none(words, types.intp, _bitset), generate


@intrinsic
def empty_set(typer: Any) -> Any:
    return _bitset(), lambda context, builder, signature, args: _VECTOR(None)


@intrinsic
def both(typer: Any, left: Any, right: Any) -> Any:
    return _bitset(_bitset, _bitset), lambda context, builder, signature, args: builder.and_(*args)


@intrinsic
def either(typer: Any, left: Any, right: Any) -> Any:
    return _bitset(_bitset, _bitset), lambda context, builder, signature, args: builder.or_(*args)


@intrinsic
def without(typer: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(args[0], builder.xor(args[1], _VECTOR([-1] * WORDS)))

    return _bitset(_bitset, _bitset), generate


@intrinsic
def used_words(typer: Any, members: Any) -> Any:
    """Mask of the words that have a member: 0 for the empty set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder, types.int64, WORDS)
        return emit.bits(emit.compare("!=", args[0], _VECTOR(None)))

    return types.int64(_bitset), generate
