"""Named arrays and numbers that compiled code takes by reference.

numba passes a tuple of arrays by value, as hundreds of arguments, and most of compiling then goes on moving
them about. A bundle lays its fields out in memory once, and compiled code is handed one pointer.
"""

import hashlib
import sys
from dataclasses import dataclass, fields
from typing import Any, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True)
class Bundle:
    """Subclass it with annotated fields: arrays, bools, ints, floats or other bundles."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self: Any) -> None:
        words: list[int] = []
        layout = []
        for field in fields(self):
            value = getattr(self, field.name)
            layout.append((field.name, typeof(value), len(words)))
            words += _words(value)
        memory, kind = np.array(words, np.int64), _BundleType(type(self).__name__, tuple(layout))
        vars(self).update(_memory=memory, _address=memory.ctypes.data, _numba_type_=kind)


def _words(value: Any) -> list[int]:
    if isinstance(value, np.ndarray):  # as numba holds an array, with no owner
        assert sys.maxsize > 2**32, "The compiled solvers need a 64-bit Python."
        return [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, Bundle):
        return [vars(value)["_address"]]
    return [int(np.float64(value).view(np.int64)) if isinstance(value, float) else int(value)]


class _BundleType(types.Type):
    def __init__(self, name: str, layout: tuple[tuple[str, Any, int], ...]) -> None:
        self.places = {field: (kind, word) for field, kind, word in layout}
        super().__init__(f"{name}_{hashlib.sha256(repr(layout).encode()).hexdigest()[:8]}")


@register_model(_BundleType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_BundleType)
def _unbox(_kind: _BundleType, bundle: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(bundle, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:  # type: ignore[override]
        return kind.places[name][0] if name in kind.places else None


@lower_getattr_generic(_BundleType)
def _field(context: Any, builder: Any, kind: _BundleType, pointer: Any, name: str) -> Any:
    field, word = kind.places[name]
    model = context.data_model_manager[field]
    place = builder.bitcast(builder.gep(pointer, [_WORD(word)]), model.get_data_type().as_pointer())
    value = builder.load(place)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops need not reload it
    return model.from_data(builder, value)
