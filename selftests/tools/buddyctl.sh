#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=dash
#
# buddyctl on the real device. It loads the module, so it runs only in a test guest.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh
only_in_guest

fails 'module not loaded' 1 'modprobe buddy' buddyctl info
insmod buddy.ko pool_size=1M min_block=64K || exit

printf '%s\n' 'A = alloc(80K)' 'B = alloc(60K)' 'C = alloc(80K)' 'free(A)' 'D = alloc(32K)' \
	'free(B)' 'free(D)' 'free(C)' >"$tmp/trace"
prints 'the eight steps leave these free blocks' '0:64K 1:128K 1:256K 1:512K 0:1024K
1:64K 0:128K 1:256K 1:512K 0:1024K
1:64K 1:128K 0:256K 1:512K 0:1024K
1:64K 2:128K 0:256K 1:512K 0:1024K
0:64K 2:128K 0:256K 1:512K 0:1024K
1:64K 2:128K 0:256K 1:512K 0:1024K
0:64K 1:128K 1:256K 1:512K 0:1024K
0:64K 0:128K 0:256K 0:512K 1:1024K' buddyctl replay "$tmp/trace"
buddyctl replay --map "$tmp/trace" >"$tmp/map"
prints 'at these offsets' 'A = alloc(80K) at offset 0
B = alloc(60K) at offset 128K
C = alloc(80K) at offset 256K
D = alloc(32K) at offset 192K' grep alloc "$tmp/map"
is 'the bar labels each block' '|128K|B:64K|D:64K|C:128K|128K|512K|' \
	"$(sed -n '/^D = /{ n; s/[.#]//gp }' "$tmp/map")"
is 'exhaustion' '0:64K 0:128K 0:256K 0:512K 0:1024K
Out of memory
1' "$(printf 'A=alloc(1M)\nB=alloc(1)\nfree(A)' | buddyctl replay 2>&1; echo $?)"
printf '%s\n' 'A=alloc(80K)' 'realloc A 128K' 'B=realloc(A, 129K, exact)' 'realloc B 1M' >"$tmp/trace"
is 'a realloc stays if it can, and else moves' 'A = alloc(80K) at offset 0
|A:128K|128K|256K|512K|
A = realloc(A, 128K) at offset 0
|A:128K|128K|256K|512K|
B = realloc(A, 129K, exact) at offset 128K
|128K|B:192K|64K|128K|512K|
B = realloc(B, 1M)
|128K|B:192K|64K|128K|512K|
Out of memory' "$(buddyctl replay --map "$tmp/trace" | sed -n 's/[.#]//g; /^[A-Z|]/p')"

base=$(buddyctl info | awk '$1 == "base" { print $2 }')
at() { printf '0x%x' $((base + $1 * 1024)); }
prints 'create' "frame: 192K at $(at 0)" buddyctl create frame 130K --exact
prints 'create aligned' "a.b: 64K at $(at 512)" buddyctl create a.b 10 --align 512K --node 0
fails 'a name that is taken' 1 'the name is taken' buddyctl create frame 1M
fails 'a bad name' 1 'a name is 1 to 63' buddyctl create ../x 1
fails 'no room' 1 'no room for it; 768K is free, and the longest free range is 448K' \
	buddyctl create big 1M
is 'which info reports too' 'longest_free 448K' "$(buddyctl info | grep ^longest_free | xargs)"
is 'and so does the replay of an exact step' \
	'no room for 449K; 768K is free, and the longest free range is 448K' \
	"$(echo 'A=alloc(449K, exact)' | buddyctl replay 2>&1 | sed -n 's/.*:1: //p')"
fails 'no pool that low' 1 'no pool has memory below' buddyctl create low 1 --below 4K
fails 'no room that low' 1 'no room' buddyctl create low 1 --below $((base + 196608))
fails 'two kinds of caching' 2 'choose one' buddyctl create odd 1 --uncached --write-combine
prints 'no device is attached' '{"devices": []}' buddyctl devices --json
fails 'a node without a pool' 1 'no pool' buddyctl create far 1 --node 1
is 'ls' "name size requested address uid a.b 64K 10 $(at 512) 0 frame 192K 130K $(at 0) 0" \
	"$(buddyctl ls | xargs)"
prints 'ls --json' '{"buffers": [
  {"name": "a.b", "size": 65536, "requested": 10, "phys_addr": '$((base + 524288))', "uid": 0},
  {"name": "frame", "size": 196608, "requested": 133120, "phys_addr": '$((base))', "uid": 0}
]}' buddyctl ls --json
is 'info' 'total 1M free 768K granted 256K free_blocks 2:64K 1:128K 2:256K 0:512K 0:1024K' \
	"$(buddyctl info | grep -E '^(total|free|granted|free_blocks) ' | xargs)"
is 'info --json' '"free": 786432 "requested": 133130 "free_blocks": [2, 1, 2, 0, 0]}' \
	"$(buddyctl info --json | grep -oE '"(free|requested)": [0-9]+|"free_b.*' | paste -sd ' ')"
prints 'tree' "pool 0 on node 0: 1M at $base, 768K free
1M at $(at 0) split
|-- 512K at $(at 0) split
|   |-- 256K at $(at 0) split
|   |   |-- 128K at $(at 0) used
|   |   \`-- 128K at $(at 128) split
|   |       |-- 64K at $(at 128) used, continued
|   |       \`-- 64K at $(at 192) free
|   \`-- 256K at $(at 256) free
\`-- 512K at $(at 512) split
    |-- 256K at $(at 512) split
    |   |-- 128K at $(at 512) split
    |   |   |-- 64K at $(at 512) used
    |   |   \`-- 64K at $(at 576) free
    |   \`-- 128K at $(at 640) free
    \`-- 256K at $(at 768) free" buddyctl tree
is 'map' "$base ###.....#......." "$(buddyctl map | sed -n '2s/^ *//p')"
is 'map --svg' "140.00 192.00 frame: 192K at $base" "$(buddyctl map --svg |
	sed -En 's/^<rect x="([0-9.]*)".*width="([0-9.]*)".*>(frame[^<]*).*/\1 \2 \3/p')"

head -c 133120 /dev/urandom >"$tmp/data"
prints 'write' '' buddyctl write frame "$tmp/data"
fails 'a write that is too long' 1 'is unchanged' buddyctl write frame /dev/zero
is 'read gives the same bytes' "$(md5sum <"$tmp/data")" "$(buddyctl read frame | md5sum)"
printf 'xy\033z' | buddyctl write a.b --offset 6
prints 'offset and length' xy buddyctl read a.b --offset 6 --length 2
is 'a read from an offset goes to the end' 4 "$(buddyctl read a.b --offset 6 | wc -c)"
fails 'an offset past the end' 2 'at most 10' buddyctl read a.b --offset 11
printf 12345 >"$tmp/five"
fails 'a write past the end' 1 'the 4 bytes of room' buddyctl write a.b "$tmp/five" --offset 6
fails 'a read past the end' 2 'at most 4' buddyctl read a.b --offset 6 --length 5

mkdir -p /etc && echo 'user:x:1000:1000::/:/bin/sh' >>/etc/passwd
fails 'no permission' 1 "group 'buddy'" su user -c 'buddyctl info'
chmod 666 /dev/buddy
fails "another user's buffer" 1 'another user' su user -c 'buddyctl read frame'
sed -i '$d' /etc/passwd

fails 'rm goes on past an unknown name' 1 "'absent': no buffer" buddyctl rm a.b absent frame
prints 'nothing is left' '' buddyctl ls
is 'a heap on the device takes whole blocks' 'held 65536' \
	"$(echo 'A=alloc(1)' | buddyctl heap --device /dev/buddy --chunk 4K | grep -o 'held [0-9]*')"
buddyctl create first 1 >/dev/null
is 'the tree of a chunk that is not aligned to its size' 'chunk 0: 960K
  64K at 0x10000 used by A (64K)
  128K at 0x20000 free
  256K at 0x40000 free
  512K at 0x80000 free' \
	"$(echo 'A=alloc(64K)' | buddyctl heap --device /dev/buddy --chunk 960K --tree | sed '$d')"
prints 'without --exact a size is rounded up' "round: 256K at $(at 256)" buddyctl create round 130K
prints 'rm' '' buddyctl rm first round
prints 'unload' '' rmmod buddy

# A mixture of sizes, exact requests and reallocs.
awk 'BEGIN {
	for (i = 0; i < 200; i++) {
		seed = (seed * 75 + 74) % 65537
		name = "b" seed % 13
		size = (seed % 7 + 1) * (seed % 5 + 1) * 16 "K" (seed % 3 ? "" : ", exact")
		if (!live[name] || seed % 4 == 0)
			print name, live[name]++ ? "= realloc(" name "," : "= alloc(", size ")"
		else
			print "free(" name ")" substr("", live[name] = 0)
	}
}' >"$tmp/trace"

# replay_in KIB: the exit status in a pool of that size.
replay_in()
{
	insmod buddy.ko pool_size="$1K" min_block=64K && buddyctl replay "$tmp/trace" >/dev/null
	echo $?
	rmmod buddy
}
kib=$(buddyctl replay --min-pool --min-block 64K "$tmp/trace" | sed -n 's/^pool_size=\(.*\)K .*/\1/p')
is "the smallest pool, ${kib}K, serves a trace, and the next three below do not" '0 1 1 1' \
	"$(for less in 0 64 128 192; do replay_in $((kib - less)); done | xargs)"
printf '%s\n' A=128K B=64K C=256K 'free A' D=256K >"$tmp/trace"
is 'a larger pool can fail' 'pool_size=576K min_block=64K 0 1' \
	"$({ buddyctl replay --min-pool --min-block 64K "$tmp/trace" | head -n 1
		replay_in 576; replay_in 640; } | xargs)"

insmod buddy.ko pool_size=32M min_block=64K || exit
seq 400 | sed 's/.*/b& = alloc(1)/' >"$tmp/trace"
buddyctl replay --map --near "$tmp/trace" | sed -n '/^b400 /,$p' >"$tmp/map"
is '--near draws a crowded pool around the step' '1 1 1' \
	"$(grep -c '^pool 0 is crowded; from offset' "$tmp/map") $(grep -c '#b400:64K' "$tmp/map") $((
		$(grep -o '#b[0-9]' "$tmp/map" | wc -l) <= 32))"
is 'without it, all is drawn' 400 "$(buddyctl replay --map "$tmp/trace" |
	sed -n '/^b400 /,$p' | grep -o '#b[0-9]*' | wc -l)"
rmmod buddy

finish
