#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only OR MIT
"""samples.py FILE: read what a device wrote to the second half, and clear the first."""

import sys

import numpy

samples = numpy.memmap(sys.argv[1], dtype=numpy.uint8, mode="r+")
half = samples.size // 2
print(samples[half:].tobytes().partition(b"\0")[0].decode())
samples[:half] = 0
samples.flush()
