# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""Physically contiguous DMA buffers from the buddy kernel module.

    frame = libbuddy.allocate((480, 640), "uint16", device="03:00.0")
    start_transfer(frame.dma_address)
    frame.sync_for_cpu()

The package calls the C library libbuddy.so.1. Only arrays need NumPy.
"""

from __future__ import annotations

import math
import operator
from typing import TYPE_CHECKING, Any, Sequence

from ._buffer import Buffer, remove

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

    from ._array import Array as Array

__all__ = ["Buffer", "allocate", "asarray", "remove"]


def __getattr__(name: str) -> Any:
    if name != "Array":
        raise AttributeError(f"module 'libbuddy' has no attribute {name!r}")
    from ._array import Array
    return Array


def allocate(shape: int | Sequence[int], dtype: DTypeLike = "uint8", **options: Any) -> Array:
    """Return an array in a new, zeroed buffer. The options are those of Buffer()."""
    from ._array import plain_dtype

    lengths = _lengths(shape)
    if any(length < 1 for length in lengths):
        raise ValueError(f"every length in the shape must be at least 1, not {lengths}")
    size = math.prod(lengths) * plain_dtype(dtype).itemsize
    return asarray(Buffer(size, **options), lengths, dtype)


def asarray(buffer: Buffer, shape: int | Sequence[int] | None = None, dtype: DTypeLike = "uint8",
            offset: int = 0) -> Array:
    """Return an array in an existing buffer. Without a shape it reaches to the end of memory."""
    from ._array import view

    return view(buffer, None if shape is None else _lengths(shape), dtype, offset)


def _lengths(shape: int | Sequence[int]) -> tuple[int, ...]:
    return tuple(map(operator.index, shape if isinstance(shape, Sequence) else [shape]))
