#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# buddyctl on large work: sizing a pool, the memory that it takes, the lack of it, and progress.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

checked=$PWD/build/selftests/tools/helpers/buddyctl
PATH=${checked%/*}/tools:$PATH
pool() { printf '%b' "$1" | "$checked" replay --min-pool --min-block 4K "${@:2}"; }
size() { pool "$@" | sed -n 's/^pool_size=\([^ ]*\).*/\1/p'; }

prints 'the smallest pool' 'pool_size=320K min_block=64K
at most 320K is granted at once; the smallest power of two that suffices is 512K' \
	"$checked" replay --min-pool --min-block 64K tools/examples/textbook.trace
is 'holes make it larger than the peak' 24K "$(size 'A=4K\nB=4K\nC=4K\nD=4K\nfree A\nfree C\nE=8K\n')"
is 'it is found though the next larger one fails' 36K "$(size 'A=8K\nB=4K\nC=16K\nfree A\nD=16K')"
is 'sizes are rounded up, unless they are exact' '16K 12K 12K' \
	"$(size 'A=9K') $(size 'A=9K' --exact) $(size 'A=alloc(9K, exact)')"
is 'exact steps get the lowest fit, across the borders of blocks' 48K \
	"$(size 'A=12K\nB=20K\nC=16K\nfree B\nD=8K\nE=12K' --exact)"
is 'a realloc needs both blocks, unless it stays' '12K 8K' \
	"$(size 'A=4K\nrealloc A 8K') $(size 'A=5K\nB=realloc(A, 8K)')"
fails 'no pool is large enough' 1 'no pool with a min_block of 4K' pool 'A=4K\nB=1000T'
fails 'a block under a page' 2 'at least a page' pool 'A=1' --min-block 16
fails '--min-block for the device' 2 'needs --min-pool' buddyctl replay --min-block 4K
fails '--near without a map' 2 'needs --map' buddyctl replay --near
fails 'two answers at once' 2 'choose one' pool 'A=1' --check

# limited KIB COMMAND...: with that much address space.
limited() { (ulimit -v "$1" && "${@:2}"); }
blocks() { seq -f "B%.0f=alloc($2)" "$1"; }
blocks 200000 1 >"$tmp/many"
blocks 2000 600K >"$tmp/large"
clean_end() { limited "$1" buddyctl replay --check "$tmp/many" | tail -n 1; }
prints 'a step and its name take under 50 bytes' 'B200000 = alloc(1)' clean_end 14000
short='this process is out of memory'
fails 'no memory for a trace' 1 "$short" limited 6000 buddyctl replay --check "$tmp/many"
for command in heap compare; do
	fails "no memory for the chunks of $command" 1 "$short" \
		limited 262144 buddyctl $command "$tmp/large"
done
fails 'no memory for the metadata of a fixed heap' 1 "$short, with" \
	limited 28000 buddyctl compare --fixed --chunk 4M "$tmp/many"

# The list is longer than a pipe holds, so the heap still exists when its first line arrives.
resident()
{
	buddyctl heap "$tmp/large" >"$tmp/pipe" &
	{ read -r && awk '/^VmHWM/ { print $2 }' /proc/$!/status && cat >/dev/null; } <"$tmp/pipe"
}
mkfifo "$tmp/pipe"
kib=$(resident)
echo "# $kib KiB for 2000 chunks"
is 'a chunk with one block takes under 28K' 1 $((kib > 0 && kib < 2000 * 28))

# The input goes on until the terminal shows progress, or ten minutes have passed.
cat >"$tmp/slow" <<END
for i in \$(seq 12000); do
	! grep -q 'bytes read: [0-9]' "$tmp/screen" || break
	yes '#' | head -c 16384 && sleep 0.05
done | cat - tools/examples/textbook.trace | buddyctl replay --check >"$tmp/steps"
END
script -qfc "sh $tmp/slow" /dev/null >"$tmp/screen" </dev/null
is 'a terminal gets progress, which is then erased' 'bytes read: N||8' \
	"$(tr '\r' '\n' <"$tmp/screen" | sed 's/[0-9][0-9]*/N/; s/ *$//' | uniq | paste -sd '|')|$(
		wc -l <"$tmp/steps")"
slowly() { { sleep 0.6 && echo A=1; } | buddyctl replay --check; }
prints 'a file gets none' 'A = alloc(1)' slowly

finish
