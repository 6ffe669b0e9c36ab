# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""Buffers, without NumPy."""

from __future__ import annotations

import ctypes
import errno
import operator
import weakref
from typing import Any

from . import _c

_OPEN_CAUSES = {
    errno.ENOENT: "the module is not loaded; run 'sudo modprobe buddy'",
    errno.EACCES: "only root and the group 'buddy' may use it; see 'buddyctl doctor'",
}
_NAME_CAUSES = {
    errno.ENOENT: "no buffer has that name",
    errno.EACCES: "the buffer belongs to another user",
    errno.ENODATA: "it is an empty file",
    errno.EINVAL: "a name is 1 to 63 of A-Z a-z 0-9 _ . - and a ring must be whole pages",
}
_ALLOC_CAUSES = {
    errno.EEXIST: "the name has a buffer of another size, or with other options",
    errno.EINVAL: "the size, alignment or name is not valid, or a ring is not whole pages",
    errno.ENODEV: "there is no such pool or node",
    errno.ERANGE: "no pool has memory below that address, or at it",
    errno.EOPNOTSUPP: "the machine or the pool lacks that memory type, or keeps no contents",
    errno.EPERM: "only an administrator may use keep_at",
    errno.EBUSY: "a part of that range is in use",
}
_MAP_CAUSES = {
    errno.ENODEV: "the device is not attached; see 'buddyctl attach'",
    errno.ERANGE: "the device cannot reach the buffer; allocate it with below=",
    errno.ENOSPC: "the IOMMU has no suitable range of addresses left",
    errno.EBUSY: "it is mapped for the device with the other setting of read_only",
    errno.ENOLINK: "only a buffer with a name can keep its mapping",
    errno.EOPNOTSUPP: "the buffer's memory type does not suit the device",
    errno.EBADF: "the buffer is open read-only",
    errno.ENXIO: "it is not mapped for that device",
}
_SYNC_CAUSES = {
    errno.EINVAL: "the range to sync is not inside the buffer",
    errno.ENXIO: "the buffer's device has been detached",
}


def _releaser(function: Any, pointer: int) -> object:
    """Return an object that calls function(pointer) when it is deallocated.

    The cycle collector runs the finalizers of tracked objects before any __del__ that may still
    use the memory. It does not track code objects, except in a free-threaded Python.
    """
    token = compile("", "", "exec")
    # At exit the kernel ends all mappings as abandoned, which is right if a device still runs.
    weakref.finalize(token, function, pointer).atexit = False
    return token


def _unsigned(what: str, value: int, bits: int = 64) -> int:
    """ctypes would cut a number that does not fit."""
    value = operator.index(value)
    if not 0 <= value < 1 << bits:
        raise ValueError(f"{what} is out of range: {value}")
    return value


class _Device:
    """An open /dev/buddy. All buffers of one access mode share it, and the last one closes it."""

    _shared: weakref.WeakValueDictionary[bool, _Device] = weakref.WeakValueDictionary()

    def __init__(self, read_only: bool) -> None:
        self.read_only = read_only
        self.pointer: int = _c.library().buddy_dev_open(None, read_only * _c.DEV_READ_ONLY)
        if not self.pointer:
            raise _c.error(_OPEN_CAUSES, "/dev/buddy")
        self._releaser = _releaser(_c.library().buddy_dev_close, self.pointer)

    @classmethod
    def get(cls, read_only: bool = False) -> _Device:
        return cls._shared.get(read_only) or cls._shared.setdefault(read_only, cls(read_only))

    def shortage(self, size: int, pool: int) -> dict[int, str]:
        """The causes of a refusal for lack of room, with the limit and the usage. Keeps errno."""
        number, info, usage = ctypes.get_errno(), _c.Info(), _c.Usage(which=_c.USAGE_OWN)
        _c.library().buddy_dev_info(self.pointer, pool, info)
        _c.library().buddy_dev_usage(self.pointer, usage)
        ctypes.set_errno(number)
        lack = {
            _c.REFUSED_LOW_MEMORY: "the system has too little memory for a new pool",
            _c.REFUSED_FRAGMENTED: "the system's free memory is too fragmented for a new pool",
        }.get(usage.last_refusal, f"pool_max is {info.pool_max}")
        return {
            errno.EDQUOT: f"{size} bytes would exceed your quota of {info.user_quota}, "
                          f"of which you hold {usage.used}",
            errno.ENOSPC: f"{size} bytes would exceed pool_max, which is {info.pool_max}, "
                          f"of which {info.grown} are in use",
            errno.ENOMEM: f"there is no room for {size} bytes: pool {pool} has {info.free} of "
                          f"{info.total} free, at most {info.longest_free} in one piece; {lack}",
        }


class _Handle:
    """A struct buddy_buf. Its Buffer and every view of its memory hold a reference."""

    def __init__(self, device: _Device, pointer: int) -> None:
        self.device, self.pointer, self.buf = device, pointer, _c.Buf.from_address(pointer)
        self.dma_addresses: dict[str, int] = {}
        self._releaser = _releaser(_c.library().buddy_buf_free, pointer)

    def dma_address(self) -> int:
        if len(self.dma_addresses) != 1:
            raise OSError(errno.ENODEV, f"the buffer is mapped for {len(self.dma_addresses)} "
                          "devices; give device= to name one, or use the result of map()")
        return next(iter(self.dma_addresses.values()))

    def sync(self, offset: int, size: int, flags: int) -> None:
        if _c.library().buddy_buf_sync(self.pointer, _unsigned("offset", offset),
                                       _unsigned("size", size), flags):
            raise _c.error(_SYNC_CAUSES)


class Buffer:
    """Physically contiguous memory. It is freed once this object and all views of it are gone.

    Freeing tells buddy that the devices are done with it, so keep a reference while one runs.
    """

    size: int
    """The bytes that were asked for."""
    physical_address: int
    created: bool
    """False if the buffer existed before."""
    ring: bool

    def __init__(self, size: int, *, device: str | None = None, name: str | None = None,
                 ring: bool = False, exact: bool = True, align: int = 0, below: int = 0,
                 node: int | None = None, pool: int | None = None, uncached: bool = False,
                 write_combine: bool = False, keep_at: int | None = None) -> None:
        """Allocate size zeroed bytes, or with a name that exists already, open that buffer.

        device: map it for this attached device, named as lspci or sysfs does. Without below=, it
            is also allocated within that device's reach.
        name: let it outlive the process. Of callers that race for a name, one creates it.
        ring: map it twice in a row, so that memory and syncs may cross its end.
        exact: round the size up to whole pages, and not to a power of two.
        align, below: rules for its physical address and all its DMA addresses.
        node, pool: take it from that NUMA node or pool, or fail.
        uncached, write_combine: map it past the CPU's caches.
        keep_at: with pool, take the memory at that physical address as firmware left it.
        """
        dev, created = _Device.get(), ctypes.c_int(1)
        flags = [(exact, _c.BUF_EXACT), (ring, _c.BUF_RING), (uncached, _c.BUF_UNCACHED),
                 (write_combine, _c.BUF_WRITECOMBINE), (node is not None, _c.BUF_NODE),
                 (pool is not None, _c.BUF_POOL), (keep_at is not None, _c.BUF_KEEP)]
        options = _c.BufOptions(
            flags=sum(flag for wanted, flag in flags if wanted),
            node=_unsigned("node", node or 0, 32), align=_unsigned("align", align),
            below=_unsigned("below", below), pool=_unsigned("pool", pool or 0, 32),
            phys_addr=_unsigned("keep_at", keep_at or 0))
        size = _unsigned("size", size)
        if device is not None:
            reach = _reach(dev, device)
            # A buffer that exists may have been made without that limit, and still be in reach.
            if not below and (name is None or not _exists(dev, name)):
                options.below = reach
        if name is None:
            pointer = _c.library().buddy_buf_alloc(dev.pointer, size, options)
        else:
            pointer = _c.library().buddy_buf_open_or_create(dev.pointer, _c.text(name), size,
                                                            options, created)
        if not pointer:
            raise _c.error({**_NAME_CAUSES, **_ALLOC_CAUSES, **dev.shortage(size, pool or 0)}, name)
        self._adopt(_Handle(dev, pointer), bool(created.value), ring, device)

    @classmethod
    def open(cls, name: str, *, device: str | None = None, ring: bool = False,
             read_only: bool = False) -> Buffer:
        """Open a named buffer."""
        dev = _Device.get(read_only)
        pointer = _c.library().buddy_buf_open(dev.pointer, _c.text(name), ring * _c.BUF_RING)
        if not pointer:
            raise _c.error(_NAME_CAUSES, name)
        return cls.__new__(cls)._adopt(_Handle(dev, pointer), False, ring, device)

    @classmethod
    def from_fd(cls, fd: int, *, device: str | None = None, ring: bool = False,
                read_only: bool = False) -> Buffer:
        """Import a dma-buf of buddy's or an open file of buddyfs. The descriptor stays open."""
        dev = _Device.get(read_only)
        pointer = _c.library().buddy_buf_import(dev.pointer, _unsigned("fd", fd, 31),
                                                ring * _c.BUF_RING)
        if not pointer:
            raise _c.error({
                errno.EINVAL: "it is no whole buffer of buddy's, or a ring is not whole pages",
                errno.EACCES: "the descriptor is not open for reading and writing",
                errno.ENODATA: "it is an empty file",
            })
        return cls.__new__(cls)._adopt(_Handle(dev, pointer), False, ring, device)

    def _adopt(self, handle: _Handle, created: bool, ring: bool, device: str | None) -> Buffer:
        self._open_handle: _Handle | None = handle
        self.size, self.physical_address = handle.buf.requested, handle.buf.phys_addr
        self.created, self.ring = created, ring
        if device is not None:
            self.map(device)
        return self

    @property
    def _handle(self) -> _Handle:
        if self._open_handle is None:
            raise ValueError("the buffer is closed")
        return self._open_handle

    @property
    def memory(self) -> memoryview:
        """Its bytes; for a ring, twice in a row."""
        handle = self._handle
        data: Any = (ctypes.c_char * (self.size * (1 + self.ring))).from_address(handle.buf.data)
        data.owner = handle
        view = memoryview(data).cast("B")
        return view.toreadonly() if handle.device.read_only else view

    @property
    def dma_address(self) -> int:
        """The address of the first byte for the one device that it is mapped for."""
        return self._handle.dma_address()

    def map(self, device: str, *, read_only: bool = False, keep: bool = False) -> int:
        """Return its DMA address for an attached device.

        With read_only, an IOMMU stops the device from writing. With keep, the buffer's name holds
        the mapping, so that it outlives the process.
        """
        handle, address = self._handle, ctypes.c_uint64()
        flags = read_only * _c.MAP_READ_ONLY | keep * _c.MAP_KEEP
        if _c.library().buddy_buf_map(handle.pointer, _c.text(device), flags, address):
            raise _c.error(_MAP_CAUSES, device)
        handle.dma_addresses[device.removeprefix("0000:")] = address.value
        return address.value

    def unmap(self, device: str, *, keep: bool = False) -> None:
        """Undo map(). With keep, take the mapping from the buffer's name too."""
        handle = self._handle
        if _c.library().buddy_buf_unmap(handle.pointer, _c.text(device), keep * _c.MAP_KEEP):
            raise _c.error(_MAP_CAUSES, device)
        handle.dma_addresses.pop(device.removeprefix("0000:"), None)

    def sync_for_device(self, offset: int = 0, size: int | None = None) -> None:
        """Call this after the CPU has written the range, before a device starts."""
        self._handle.sync(offset, self.size - offset if size is None else size, _c.SYNC_FOR_DEVICE)

    def sync_for_cpu(self, offset: int = 0, size: int | None = None) -> None:
        """Call this before the CPU reads what a device has written to the range."""
        self._handle.sync(offset, self.size - offset if size is None else size, _c.SYNC_FOR_CPU)

    def export(self) -> int:
        """Return a dma-buf descriptor for it, which the caller must close."""
        handle = self._handle
        fd: int = _c.library().buddy_buf_export(handle.pointer)
        if fd < 0:
            raise _c.error({})
        return fd

    def set_name(self, name: str) -> None:
        """Name it, so that it outlives the process."""
        handle = self._handle
        if _c.library().buddy_buf_name(handle.pointer, _c.text(name)):
            raise _c.error({**_NAME_CAUSES, errno.EEXIST: "the name is taken",
                            errno.EBUSY: "the buffer has a name already"}, name)

    def close(self) -> None:
        """Give up this object's share. Arrays and memoryviews of the buffer stay valid."""
        self._open_handle = None

    def __enter__(self) -> Buffer:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __copy__(self) -> Buffer:
        """Another share of the same buffer."""
        other = type(self).__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> Any:
        raise TypeError("a buffer cannot be pickled; share it by its name, or with export()")


def _reach(dev: _Device, device: str) -> int:
    """The physical address below which a buffer must lie for the device, or zero for any."""
    entry = _c.Device()
    if _c.library().buddy_dev_describe(dev.pointer, _c.text(device), entry):
        raise _c.error(_MAP_CAUSES, device)
    return 0 if entry.below == (1 << 64) - 1 else int(entry.below)


def _exists(dev: _Device, name: str) -> bool:
    pointer = _c.library().buddy_buf_open(dev.pointer, _c.text(name), _c.BUF_UNMAPPED)
    _c.library().buddy_buf_free(pointer)
    return bool(pointer)


def remove(name: str) -> None:
    """Remove a buffer's name. Its memory goes with its last user."""
    dev = _Device.get()
    if _c.library().buddy_dev_remove_name(dev.pointer, _c.text(name)):
        raise _c.error(_NAME_CAUSES, name)
