#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""The streaming driver in Python. stream.h explains it, and either half works with the C one.

stream.py producer DEVICE BLOCKS
stream.py consumer FILE BLOCKS
"""

import fcntl
import mmap
import os
import sys
import time
from pathlib import Path

import numpy

import libbuddy

BLOCK = 2048
MAX_SLOTS = 64
DESCRIPTOR = numpy.dtype([("address", "u8"), ("length", "u4"), ("sequence", "u4")])

EDU_MEMORY = 0x40000
EDU_START, EDU_TO_RAM, EDU_INTERRUPT = 1, 2, 4
ACKNOWLEDGE = 0x64 // 4
SOURCE, DESTINATION, COUNT, COMMAND = range(0x80 // 8, 0xA0 // 8)
PCI_COMMAND, PCI_MEMORY_AND_MASTER = 4, b"\x06\x00"


class Stream:
    """The two named buffers. The offsets are those of struct control in stream.h."""

    def __init__(self) -> None:
        self.ring = libbuddy.Buffer.open("stream-ring", ring=True)
        self.control = libbuddy.Buffer.open("stream-control")
        self.produced = libbuddy.asarray(self.control, 1, "u4", offset=0)
        self.consumed = libbuddy.asarray(self.control, 1, "u4", offset=128)
        self.descriptors = libbuddy.asarray(self.control, MAX_SLOTS, DESCRIPTOR, offset=256)
        self.signal = libbuddy.asarray(self.control, BLOCK // 4, "u4", offset=2048)


class Edu:
    def __init__(self, device: str) -> None:
        folder = Path("/sys/bus/pci/devices", "0000:" + device if len(device) == 7 else device)
        # Closing the UIO node turns bus mastering off, so take the lock before opening that.
        self.config = os.open(folder / "config", os.O_RDWR)
        fcntl.flock(self.config, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self.uio = os.open("/dev/" + os.listdir(folder / "uio")[0], os.O_RDWR)
        bar = mmap.mmap(os.open(folder / "resource0", os.O_RDWR), mmap.PAGESIZE)
        self.words, self.registers = numpy.frombuffer(bar, "u4"), numpy.frombuffer(bar, "u8")
        self.enable()

    def enable(self) -> None:
        """This also unmasks the interrupt, which uio_pci_generic masks each time it arrives."""
        os.pwrite(self.config, PCI_MEMORY_AND_MASTER, PCI_COMMAND)

    def wait_until_idle(self) -> None:
        while True:
            self.words[ACKNOWLEDGE] = 0xFFFFFFFF
            self.enable()
            if not int(self.registers[COMMAND]) & EDU_START:
                return
            os.read(self.uio, 4)

    def transfer(self, address: int, length: int, direction: int) -> None:
        self.registers[SOURCE] = EDU_MEMORY if direction == EDU_TO_RAM else address
        self.registers[DESTINATION] = address if direction == EDU_TO_RAM else EDU_MEMORY
        self.registers[COUNT] = length
        self.registers[COMMAND] = EDU_START | EDU_INTERRUPT | direction
        self.wait_until_idle()


def produce(stream: Stream, device: str, blocks: int) -> None:
    # The names keep the mappings, so a transfer that outlives this process still has its address.
    stream.ring.map(device, keep=True)
    stream.control.map(device, keep=True)
    slots = libbuddy.asarray(stream.ring, (stream.ring.size // BLOCK, BLOCK))
    edu = Edu(device)
    # The last run may have left a transfer running. Its block is done again.
    edu.wait_until_idle()

    for n in range(int(stream.produced[0]), blocks):
        while n - int(stream.consumed[0]) == len(slots):
            time.sleep(0.001)
        stream.signal[:] = numpy.arange(n * BLOCK // 4, (n + 1) * BLOCK // 4)
        stream.signal.sync_for_device()
        edu.transfer(stream.signal.dma_address, BLOCK, 0)

        slot = slots[n % len(slots)]
        stream.descriptors[n % MAX_SLOTS] = (slot.dma_address, BLOCK, n)
        descriptor = stream.descriptors[n % MAX_SLOTS]
        slot.sync_for_device()
        edu.transfer(int(descriptor["address"]), int(descriptor["length"]), EDU_TO_RAM)
        # A sync is also a memory barrier, so the consumer sees the block before the counter.
        slot.sync_for_cpu()
        stream.produced[0] = n + 1


def consume(stream: Stream, path: str, blocks: int) -> None:
    # Two consumers would each skip the other's blocks.
    fcntl.flock(os.open("/dev/buddy", os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_DIRECT | os.O_DSYNC, 0o644)
    memory = stream.ring.memory

    while (n := int(stream.consumed[0])) < blocks:
        size = (min(int(stream.produced[0]), blocks) - n) * BLOCK
        if not size:
            time.sleep(0.001)
            continue
        # The ring is mapped twice, so one write can cross its end.
        start = n * BLOCK % stream.ring.size
        stream.consumed[0] = n + os.pwrite(file, memory[start:start + size], n * BLOCK) // BLOCK


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("producer", "consumer"):
        sys.exit(__doc__)
    try:
        (produce if sys.argv[1] == "producer" else consume)(Stream(), sys.argv[2], int(sys.argv[3]))
    except OSError as error:
        sys.exit(f"stream.py: {error}")
