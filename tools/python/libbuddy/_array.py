# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""NumPy arrays in buffers."""

from __future__ import annotations

import copy
import errno
from typing import TYPE_CHECKING, Any

import numpy
from numpy.typing import DTypeLike

from . import _c
from ._buffer import Buffer

if TYPE_CHECKING:
    _Base = numpy.ndarray[Any, Any]
else:
    _Base = numpy.ndarray

_CACHE_LINE = 32  # the shortest cache line, below which a gap cannot be left out of a sync


class Array(_Base):
    """An array in a buffer. Its slices and views know their own addresses, but copies have none."""

    _buffer: Buffer | None

    def __array_finalize__(self, source: Any) -> None:
        self._buffer = getattr(source, "_buffer", None)
        # A copy must not keep the buffer from being freed.
        if self._buffer is not None:
            offset = self._data() - self._buffer._handle.buf.data
            if not 0 <= offset <= self._buffer.size * (1 + self._buffer.ring) or self.flags.owndata:
                self._buffer = None

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Results of arithmetic lie in ordinary memory, so they are plain arrays and numbers."""
        if isinstance(result, Array) and result._buffer is not None:
            return result
        return result.view(numpy.ndarray)[()]

    def _data(self) -> int:
        return int(self.__array_interface__["data"][0])

    def _place(self) -> tuple[Buffer, int]:
        if self._buffer is None:
            raise OSError(errno.EFAULT, "this array is a copy, which lies in no buffer")
        return self._buffer, self._data() - self._buffer._handle.buf.data

    def _contiguous_offset(self) -> tuple[Buffer, int]:
        buffer, offset = self._place()
        if not (self.flags.c_contiguous or self.flags.f_contiguous):
            raise ValueError("this view is not contiguous; take the address of one of its rows")
        if buffer.ring:
            offset %= buffer.size
        if offset + self.nbytes > buffer.size:
            raise ValueError("this view crosses the end of its ring, which a device cannot do")
        return buffer, offset

    @property
    def buffer(self) -> Buffer:
        """The whole buffer, for names and exports. Closing it leaves the array valid."""
        return copy.copy(self._place()[0])

    @property
    def dma_address(self) -> int:
        """The address of the first element for the buffer's device."""
        buffer, offset = self._contiguous_offset()
        return buffer.dma_address + offset

    @property
    def physical_address(self) -> int:
        buffer, offset = self._contiguous_offset()
        return buffer.physical_address + offset

    def sync_for_device(self) -> None:
        """Call this after the CPU has written to the array, before a device starts."""
        self._sync(_c.SYNC_FOR_DEVICE)

    def sync_for_cpu(self) -> None:
        """Call this before the CPU reads what a device has written to the array."""
        self._sync(_c.SYNC_FOR_CPU)

    def _sync(self, flags: int) -> None:
        buffer, offset = self._place()
        if not self.size:
            return
        # The other side may own the gaps between the rows, and would lose its writes.
        if self.ndim > 1 and not (self.flags.c_contiguous or self.flags.f_contiguous):
            widest = max(range(self.ndim), key=lambda axis: abs(self.strides[axis]))
            for row in self.swapaxes(0, widest):
                row._sync(flags)
            return
        if self.ndim == 1 and self.size > 1 and abs(self.strides[0]) >= self.itemsize + _CACHE_LINE:
            for index in range(self.size):
                buffer._handle.sync(offset + index * self.strides[0], self.itemsize, flags)
            return
        spans = [(length - 1) * stride for length, stride in zip(self.shape, self.strides)]
        size = min(sum(abs(span) for span in spans) + self.itemsize, buffer.size)
        buffer._handle.sync(offset + sum(span for span in spans if span < 0), size, flags)


def plain_dtype(dtype: DTypeLike) -> numpy.dtype[Any]:
    result = numpy.dtype(dtype)
    if result.hasobject or not result.itemsize:
        raise TypeError(f"a buffer cannot hold elements of the type {result}")
    return result


def view(buffer: Buffer, shape: tuple[int, ...] | None, dtype: DTypeLike, offset: int) -> Array:
    memory, element = buffer.memory, plain_dtype(dtype)
    if not 0 <= offset <= len(memory):
        raise ValueError(f"the offset {offset} is not inside the buffer")
    if shape is None:
        shape = ((len(memory) - offset) // element.itemsize,)
    array: Array = numpy.ndarray(shape, element, memory, offset).view(Array)
    array._buffer = copy.copy(buffer)
    return array
