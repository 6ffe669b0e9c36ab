#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""The Python package on the real device, with DMA by QEMU's edu."""

import copy
import ctypes
import errno
import gc
import json
import os
import pickle
import subprocess
import sys
import traceback

import libbuddy

NUMPY_WAS_IMPORTED = "numpy" in sys.modules

import numpy  # noqa: E402
from stream import EDU_TO_RAM, Edu  # noqa: E402

EDU = "00:10.0"
PAGE = os.sysconf("SC_PAGE_SIZE")


def shell(command):
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE).stdout


def used():
    gc.collect()
    return json.loads(shell("buddyctl info --json"))["used"]


def raises(kind, text, function, *args, **options):
    try:
        function(*args, **options)
    except (OSError, ValueError, TypeError) as error:
        assert (error.errno == kind if isinstance(kind, int) else isinstance(error, kind)), error
        assert text in str(error), error
    else:
        raise AssertionError("nothing was raised")


def test_buffers_need_no_numpy():
    assert not NUMPY_WAS_IMPORTED
    with libbuddy.Buffer(100) as buffer:
        memory = buffer.memory
    memory[:2] = b"hi"
    assert (len(memory), bytes(memory[:3])) == (100, b"hi\0")
    raises(ValueError, "closed", buffer.sync_for_cpu)


def test_a_device_copies_one_row_to_another():
    frames = libbuddy.allocate((3, 32, 32), "uint16", device=EDU)
    assert isinstance(frames, libbuddy.Array) and not frames.any()
    frames[0] = numpy.arange(1024).reshape(32, 32)
    frames[0].sync_for_device()
    edu = Edu(EDU)
    edu.transfer(frames[0].dma_address, 2048, 0)
    edu.transfer(frames[2].dma_address, 2048, EDU_TO_RAM)
    frames[2].sync_for_cpu()
    assert (frames[2] == frames[0]).all() and not frames[1].any()
    assert frames[2, 1].physical_address == frames.physical_address + 2 * 2048 + 64


def test_memory_lives_as_long_as_any_view():
    array = libbuddy.allocate(PAGE, device=EDU)
    array.buffer.close()
    views = [array[8:], numpy.asarray(array).view("u4"), memoryview(array)]
    copies = [array.copy(), array + 1, array[[1, 2]], pickle.loads(pickle.dumps(array))]
    address = array.dma_address
    del array
    assert views[0].dma_address == address + 8
    while views:
        assert used() == PAGE
        views.pop(0)[0] = 1
    assert used() == 0 and len(copies) == 4


def test_memory_outlives_the_destructors_of_a_cycle():
    class Driver:
        def __del__(self):
            seen.append(json.loads(shell("buddyctl info --json"))["used"])

    seen, driver = [], Driver()
    driver.cycle, driver.memory = driver, libbuddy.Buffer(PAGE).memory
    del driver
    assert used() == 0 and seen == [PAGE], seen


def test_only_what_a_device_can_use_has_an_address():
    array = libbuddy.allocate((4, 4), "f4", device=EDU)
    raises(errno.EFAULT, "copy", lambda: array.copy().dma_address)
    raises(errno.EFAULT, "copy", copy.deepcopy(array).sync_for_cpu)
    raises(ValueError, "not contiguous", lambda: array[:, 1:].dma_address)
    raises(ValueError, "not contiguous", lambda: array[::-1].dma_address)
    raises(errno.ENODEV, "device=", lambda: libbuddy.allocate(1).dma_address)
    assert type(array + 1) is numpy.ndarray and type(array.sum()) is numpy.float32
    array += 1
    assert array.T.dma_address == array.dma_address


def test_a_sync_covers_just_its_view():
    array = libbuddy.allocate((4, 100), "u2")
    handle, calls = array.buffer._handle, []
    sync = handle.sync
    handle.sync = lambda offset, size, flags: (calls.append((offset, size)),
                                               sync(offset, size, flags))
    for view in array[1:3], array[1, ::-1], array[:2, 10:20].T, array[:0], array[1::-1, 3]:
        view.sync_for_cpu()
    assert calls == [(200, 400), (200, 200), (20, 20), (220, 20), (206, 2), (6, 2)], calls


def test_a_ring_can_be_read_and_synced_across_its_end():
    ring = libbuddy.asarray(libbuddy.Buffer(PAGE, ring=True, device=EDU))
    across = ring[PAGE - 2:PAGE + 2]
    across[:] = [1, 2, 3, 4]
    across.sync_for_device()
    ring.sync_for_cpu()
    assert len(ring) == 2 * PAGE and list(ring[:2]) == [3, 4]
    assert ring[PAGE + 8:PAGE + 9].dma_address == ring.buffer.dma_address + 8
    raises(ValueError, "crosses", lambda: across.dma_address)
    raises(errno.EINVAL, "whole pages", libbuddy.Buffer, 100, ring=True)


def test_names_and_dma_bufs_share_the_memory():
    record = numpy.dtype([("time", "u8"), ("value", "f4")])
    first = libbuddy.allocate(10, record, name="log", device=EDU)
    first["value"][3] = 2.5
    again = libbuddy.allocate(10, record, name="log", device=EDU)
    assert first.buffer.created and not again.buffer.created and again[3]["value"] == 2.5
    assert again.dma_address == first.dma_address
    raises(errno.EEXIST, "another size", libbuddy.allocate, 11, record, name="log")
    fd = first.buffer.export()
    imported = libbuddy.asarray(libbuddy.Buffer.from_fd(fd), dtype=record)
    os.close(fd)
    assert (imported == first).all()
    reader = libbuddy.asarray(libbuddy.Buffer.open("log", read_only=True))
    raises(ValueError, "read-only", reader.fill, 0)
    libbuddy.remove("log")
    raises(FileNotFoundError, "'log'", libbuddy.Buffer.open, "log")
    libbuddy.Buffer(1).set_name("named")
    libbuddy.remove("named")


def test_the_options_reach_the_module():
    shell("buddyctl add-pool 2M --private")
    buffer = libbuddy.Buffer(3 * PAGE, pool=1, node=0, align=1 << 20, exact=False, below=1 << 40,
                             write_combine=True)
    pool = json.loads(shell("buddyctl info --json"))["pools"][1]
    assert pool["granted"] == 4 * PAGE and buffer.physical_address % (1 << 20) == 0
    address = buffer.map("0000:" + EDU, read_only=True)
    assert buffer.dma_address == address and b"read-only" in shell("buddyctl devices")
    buffer.unmap(EDU)
    raises(errno.ENODEV, "0 devices", lambda: buffer.dma_address)
    raises(errno.EOPNOTSUPP, "keeps no contents", libbuddy.Buffer, 1, pool=1, keep_at=pool["base"])


def test_errors_name_their_cause():
    raises(errno.ENOMEM, "pool 0 has 4194304 of 4194304 free, at most 4194304", libbuddy.Buffer,
           8 << 20)
    shell("buddyctl set pool_max=6M user_quota=9M")
    raises(errno.ENOSPC, "pool_max, which is 6291456, of which 0", libbuddy.Buffer, 8 << 20)
    held = libbuddy.Buffer(2 << 20)
    raises(errno.EDQUOT, "quota of 9437184, of which you hold 2097152", libbuddy.Buffer, 8 << 20)
    shell("buddyctl set pool_max=0 user_quota=0")
    raises(errno.ENODEV, "not attached", libbuddy.Buffer, 1, device="ff:00.0")
    raises(errno.EINVAL, "not inside", held.sync_for_cpu, 1, held.size)
    raises(ValueError, "out of range", libbuddy.Buffer, 1 << 64)
    raises(ValueError, "null", libbuddy.Buffer.open, "a\0b")
    raises(ValueError, "at least 1", libbuddy.allocate, (-2, -2))
    raises(TypeError, "cannot hold", libbuddy.allocate, 1, object)
    raises(TypeError, "too small", libbuddy.asarray, held, held.size + 1)
    raises(TypeError, "pickled", pickle.dumps, held)


def test_the_structs_have_the_sizes_of_the_c_ones():
    c = libbuddy._c
    assert [ctypes.sizeof(struct) for struct in (c.BufOptions, c.Device, c.Info, c.Usage)] == [
        48, 128, 512, 128]


def main():
    if "buddy_guest=1" not in open("/proc/cmdline").read().split():
        sys.exit("Bail out! This test loads modules, so it runs only in a test guest.")
    raises(FileNotFoundError, "modprobe buddy", libbuddy.Buffer, 1)
    shell(f""". selftests/lib/guest.sh >/dev/null; insmod buddy.ko pool_size=4M; bind_uio $edu
              buddyctl attach {EDU} --dma-bits 64""")
    tests = [item for item in globals().items() if item[0].startswith("test_")]
    print(f"TAP version 13\n1..{len(tests)}")
    for number, (name, test) in enumerate(tests, 1):
        try:
            test()
            assert used() == 0
            print("ok", number, name)
        except Exception:
            print("# " + traceback.format_exc().replace("\n", "\n# "))
            print("not ok", number, name)
    shell("rmmod buddy")


main()
