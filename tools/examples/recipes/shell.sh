#!/bin/sh -e
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# shell.sh FILE: put a file into contiguous memory, and print the address for the device.

buffer=/mnt/buddy/bitstream

truncate --reference="$1" $buffer
dd if="$1" of=$buffer bs=1M conv=fsync status=none
cmp "$1" $buffer
chgrp video $buffer
chmod 640 $buffer
getfattr --absolute-names --only-values -n user.buddy.phys_addr $buffer
