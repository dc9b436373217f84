"""A call from compiled code into Python, for a type that has no kernel."""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
"""Wraps a function of the addresses of three arrays. ctypes takes the interpreter's lock for it."""


@intrinsic
def _call_address(_typing_context: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(types.int64, first, second, third), generate


call_back: Any = _call_address
"""call_back(address, a, b, c) calls the CALLBACK at that address."""
