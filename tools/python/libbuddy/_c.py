# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""The parts of libbuddy.h and buddy_ioctl.h that the package uses."""

from __future__ import annotations

import ctypes
import errno
import functools
import os
from ctypes import POINTER, c_char_p, c_int, c_uint, c_uint32, c_uint64, c_void_p
from typing import Any

DEV_READ_ONLY = 0x1
BUF_EXACT = 0x1
BUF_NODE = 0x2
BUF_UNMAPPED = 0x4
BUF_WRITECOMBINE = 0x8
BUF_UNCACHED = 0x10
BUF_POOL = 0x20
BUF_KEEP = 0x40
BUF_RING = 0x100
MAP_READ_ONLY = 0x1
MAP_KEEP = 0x2
SYNC_FOR_CPU = 0x1
SYNC_FOR_DEVICE = 0x2
USAGE_OWN = 1
REFUSED_LOW_MEMORY = 4
REFUSED_FRAGMENTED = 5


class BufOptions(ctypes.Structure):
    _fields_ = [("flags", c_uint32), ("node", c_uint32), ("align", c_uint64), ("below", c_uint64),
                ("pool", c_uint64), ("phys_addr", c_uint64), ("unused", c_uint64)]


class Buf(ctypes.Structure):
    _fields_ = [("phys_addr", c_uint64), ("size", c_uint64), ("requested", c_uint64),
                ("data", c_void_p)]


class Device(ctypes.Structure):
    _fields_ = [("unused_0", c_uint64 * 10), ("below", c_uint64), ("unused_1", c_uint64 * 5)]


class Info(ctypes.Structure):
    _fields_ = [("unused_0", c_uint64 * 6), ("total", c_uint64), ("free", c_uint64),
                ("unused_1", c_uint64 * 5), ("user_quota", c_uint64), ("unused_2", c_uint64 * 6),
                ("pool_max", c_uint64), ("grown", c_uint64), ("unused_3", c_uint64 * 2),
                ("longest_free", c_uint64), ("unused_4", c_uint64 * 39)]


class Usage(ctypes.Structure):
    _fields_ = [("which", c_uint32), ("unused_0", c_uint32 * 3), ("used", c_uint64),
                ("unused_1", c_uint64 * 9), ("last_refusal", c_uint32), ("unused_2", c_uint32 * 7)]


# Each function's result, and then its arguments.
_FUNCTIONS: dict[str, list[Any]] = {
    "buddy_dev_open": [c_void_p, c_char_p, c_uint],
    "buddy_dev_close": [None, c_void_p],
    "buddy_dev_info": [c_int, c_void_p, c_uint, POINTER(Info)],
    "buddy_dev_usage": [c_int, c_void_p, POINTER(Usage)],
    "buddy_dev_describe": [c_int, c_void_p, c_char_p, POINTER(Device)],
    "buddy_dev_remove_name": [c_int, c_void_p, c_char_p],
    "buddy_buf_alloc": [c_void_p, c_void_p, c_uint64, POINTER(BufOptions)],
    "buddy_buf_open": [c_void_p, c_void_p, c_char_p, c_uint],
    "buddy_buf_open_or_create": [c_void_p, c_void_p, c_char_p, c_uint64, POINTER(BufOptions),
                                 POINTER(c_int)],
    "buddy_buf_import": [c_void_p, c_void_p, c_int, c_uint],
    "buddy_buf_free": [None, c_void_p],
    "buddy_buf_export": [c_int, c_void_p],
    "buddy_buf_name": [c_int, c_void_p, c_char_p],
    "buddy_buf_map": [c_int, c_void_p, c_char_p, c_uint, POINTER(c_uint64)],
    "buddy_buf_unmap": [c_int, c_void_p, c_char_p, c_uint],
    "buddy_buf_sync": [c_int, c_void_p, c_uint64, c_uint64, c_uint],
}


@functools.lru_cache(maxsize=None)
def library() -> ctypes.CDLL:
    try:
        loaded = ctypes.CDLL("libbuddy.so.1", use_errno=True)
        for name, types in _FUNCTIONS.items():
            function = getattr(loaded, name)
            function.restype, function.argtypes = types[0], types[1:]
    except (OSError, AttributeError) as cause:
        raise OSError(errno.ELIBACC, f"install buddy's C library, 1.4 or later: {cause}") from None
    return loaded


def error(causes: dict[int, str], subject: str | None = None) -> OSError:
    """The exception for the call that has just failed. It is a subclass such as PermissionError."""
    number = ctypes.get_errno()
    arguments = [number, causes.get(number) or os.strerror(number)]
    return OSError(*arguments) if subject is None else OSError(*arguments, subject)


def text(name: str) -> bytes:
    if "\0" in name:
        raise ValueError(f"{name!r} contains a null character")
    return os.fsencode(name)
