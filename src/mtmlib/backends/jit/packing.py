"""Hand a named tuple to compiled code as one pointer.

Numba passes a tuple as all the words of all its arrays, often two hundred, at every call. Writing and
optimising those calls would be half of the compile time, and making them would cost more than a trial. So
a kernel's state is packed once into a row of words: each number itself, and each array's address and shape.
Compiled code reads its fields by name, as it would the tuple's, but cannot index or unpack it.
"""

import hashlib
import struct
from functools import cached_property
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_NUMBERS = {types.float64: "d", types.int64: "q", types.uint64: "Q", types.boolean: "?7x"}
_NUMBERS |= {types.float32: "f4x", types.int32: "i4x"}


class PackedType(types.Type):
    """The compiler's type for a packed named tuple. Tuples within it lie in the same row."""

    def __init__(self, instance_class: type, fields: tuple[tuple[str, Any], ...]) -> None:
        self.instance_class, self.fields = instance_class, fields
        digest = hashlib.sha256(repr((instance_class, fields)).encode()).hexdigest()
        super().__init__(f"{instance_class.__name__}_{digest[:12]}")

    @property
    def key(self) -> Any:
        return self.name, self.instance_class

    @cached_property
    def layout(self) -> str:
        """The row's format, for the module `struct`."""
        return "".join(_layout(kind) for _, kind in self.fields)


def _layout(kind: Any) -> str:
    if isinstance(kind, PackedType):
        return kind.layout
    if isinstance(kind, types.Array):
        return "Q" + "q" * 2 * kind.ndim
    return "Q" if isinstance(kind, types.Record) else _NUMBERS[kind]


def _words_in(layout: str) -> int:
    return struct.calcsize("=" + layout) // 8


def can_pack(kind: Any) -> bool:
    return isinstance(kind, PackedType | types.Array | types.Record) or kind in _NUMBERS


def type_of(value: Any) -> Any:
    """Return the compiler's type of an argument. A named tuple is packed if all its fields can be."""
    if hasattr(value, "_fields"):
        kinds = [type_of(field) for field in value]
        if all(map(can_pack, kinds)):
            return PackedType(type(value), tuple(zip(value._fields, kinds, strict=True)))
    return numba.typeof(value)


def _flatten(kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, PackedType):
        parts = zip(kind.fields, value, strict=True)
        return [word for (_, inner), field in parts for word in _flatten(inner, field)]
    if isinstance(kind, types.Array):
        return [value.ctypes.data, *value.shape, *value.strides]
    return [np.frombuffer(value, np.uint8).ctypes.data if isinstance(kind, types.Record) else value]


class Packed:
    """A named tuple's row of words. It keeps the tuple, and so its arrays, alive."""

    def __init__(self, kind: PackedType, value: Any) -> None:
        row = struct.pack("=" + kind.layout, *_flatten(kind, value))
        self._value, self.words = value, np.frombuffer(row, np.uint64).copy()
        self.address = self.words.ctypes.data


@register_model(PackedType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackedType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        if isinstance(value, ir.Argument):  # LLVM may then read a field before a loop that might not use it.
            value.attributes.dereferenceable, value.attributes.align = 8 * _words_in(self.fe_type.layout), 8
        return value


@unbox(PackedType)
def _unbox(kind: PackedType, packed: Any, boxing: Any) -> Any:
    python = boxing.pyapi
    address = python.object_getattr_string(packed, "address")
    pointer = boxing.builder.bitcast(python.long_as_voidptr(address), _WORD.as_pointer())
    python.decref(address)
    return NativeValue(pointer, is_error=python.c_api_error())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = PackedType

    def generic_resolve(self, kind: PackedType, name: str) -> Any:  # type: ignore[override]
        return dict(kind.fields).get(name)


def _read(builder: Any, row: Any, offset: int, as_type: Any = _WORD) -> Any:
    word = builder.load(builder.bitcast(builder.gep(row, [_WORD(offset)], True), as_type.as_pointer()))
    # The row never changes, so no store to an array need make LLVM read it again.
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _read_array(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    itemsize = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    data = _read(builder, row, 0, array.data.type)
    shape = [_read(builder, row, 1 + axis) for axis in range(kind.ndim)]
    strides = [_read(builder, row, 1 + kind.ndim + axis) for axis in range(kind.ndim)]
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@lower_getattr_generic(PackedType)
def read_field(context: Any, builder: Any, kind: PackedType, row: Any, name: str) -> Any:
    names, kinds = zip(*kind.fields, strict=True)
    place = names.index(name)
    row = builder.gep(row, [_WORD(_words_in("".join(map(_layout, kinds[:place]))))], True)
    if isinstance(kinds[place], PackedType):
        return row
    if isinstance(kinds[place], types.Array):
        return _read_array(context, builder, kinds[place], row)
    model = context.data_model_manager[kinds[place]]
    if isinstance(kinds[place], types.Record):
        return _read(builder, row, 0, model.get_value_type())
    return model.from_data(builder, _read(builder, row, 0, model.get_data_type()))
