"""What Numba lacks: a call back into Python, references, and counters that threads share without a lock."""

from __future__ import annotations

import ctypes
import sys
import threading
import time
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from fsgui.jit import primitive

if sys.platform == "win32":
    _YIELD = ctypes.windll.kernel32.SwitchToThread
else:
    _YIELD = ctypes.CDLL(None).sched_yield
YIELD_ADDRESS = ctypes.cast(_YIELD, ctypes.c_void_p).value or 0
"""It differs between processes, so a cached kernel must be given it."""
CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
"""Wraps a function of the addresses of three arrays. ctypes takes the interpreter's lock for it."""


def _call_address(_typing_context: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(types.int64, first, second, third), generate


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"fsgui.Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)]


@lower_getattr_generic(_Reference)
def _load_field(_context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


def _by_reference(_typing: Any, fields: Any) -> Any:
    return _Reference(fields)(fields), lambda _c, builder, _s, values: cgutils.alloca_once_value(builder, values[0])


def _address_of(_typing: Any, reference: Any) -> Any:
    return types.int64(reference), lambda _c, builder, _s, values: builder.ptrtoint(values[0], ir.IntType(64))


def _at_address(_typing: Any, like: Any, address: Any) -> Any:
    return like(like, types.int64), lambda _c, builder, _s, values: builder.inttoptr(values[1], values[0].type)


def _counter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


def _read_shared(_typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, values), "seq_cst", 8)

    return types.int64(counters, types.intp), generate


def _add_shared(_typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", _counter(context, builder, signature, values), values[2], "seq_cst")

    return types.int64(counters, types.intp, types.int64), generate


def _give_way(_typing: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), [])

    return types.int32(types.int64), generate


# What each one does, in plain Python. These run when compilation is switched off.

_Fields = TypeVar("_Fields")
_COUNTER_LOCK = threading.Lock()


@primitive(_call_address)
def call_back(address: int, first: Any, second: Any, third: Any) -> None:
    CALLBACK(int(address))(first.ctypes.data, second.ctypes.data, third.ctypes.data)


@primitive(_by_reference)
def by_reference(fields: _Fields) -> _Fields:
    """Compiled, the named tuple then passes as one pointer, not a hundred words, until the caller returns."""
    return fields


@primitive(_address_of)
def address_of(reference: Any) -> int:
    return id(reference)


@primitive(_at_address)
def at_address(like: _Fields, address: int) -> _Fields:
    """The reference at that address, which must have the same type as `like`."""
    return ctypes.cast(int(address), ctypes.py_object).value


@primitive(_read_shared)
def read_shared(counters: Any, index: int) -> int:
    return counters[index]


@primitive(_add_shared)
def add_shared(counters: Any, index: int, amount: int) -> int:
    """Returns the value from before."""
    with _COUNTER_LOCK:
        counters[index] += amount
        return counters[index] - amount


@primitive(_give_way)
def give_way(yield_address: int) -> None:
    """Leave this core to any thread that waits for it."""
    time.sleep(0)
