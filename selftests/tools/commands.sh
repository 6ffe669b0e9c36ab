#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# The parts of buddyctl that need no device. "buddyctl" has ASan and UBSan, and
# the slow runs use the plain build.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

helpers=$PWD/build/selftests/tools/helpers
PATH=$helpers:$PATH
heap() { printf '%b' "$1" | buddyctl heap "${@:2}" | sed 's/, metadata.*//'; }
compare() { "$helpers/tools/buddyctl" compare --json "${@:2}" | jq -c ".workloads | $1"; }

prints 'version' "buddyctl $(make -s -C tools version)" buddyctl --version
is '-h and help are --help' "$(buddyctl --help; buddyctl --help; buddyctl ls --help)" \
	"$(buddyctl -h; buddyctl help; buddyctl ls -h)"
fails 'no command' 2 'the command is missing' buddyctl
fails 'unknown command' 2 "unknown command 'frob'" buddyctl frob
fails "another command's option" 2 "tree has no option '--json'" buddyctl tree --json
fails 'missing value' 2 "'--seed' needs a value" buddyctl compare --seed
fails 'missing argument' 2 'create needs NAME SIZE' buddyctl create a
fails 'extra argument' 2 "unexpected argument 'b'" buddyctl read a b
fails 'negative argument' 2 'cannot be negative' buddyctl create a -4K
fails 'bad alignment' 2 'power of two' buddyctl create a 4K --align 3K
fails 'module not loaded' 1 'modprobe buddy' buddyctl info --device "$tmp/absent"
fails 'another device' 1 'is not the buddy device' buddyctl info --device /dev/null
fails 'full disk' 1 'cannot write' sh -c 'buddyctl --help >/dev/full'

prints 'heap as a list' 'chunk     offset       size  state
    0          0        112  free
    0        112        208  used by B (200)
    0        320      65216  free
held 65536, granted 208, requested 200, available 65328' \
	heap 'A=alloc(100)\nB=alloc(200)\nfree(A)' --policy best-fit --chunk 64K
prints 'buddy heap as a tree' "chunk 0: 64K
  64K at 0x0 split
  |-- 32K at 0x0 split
  |   |-- 16K at 0x0 used by A (1)
  |   \`-- 16K at 0x4000 free
  \`-- 32K at 0x8000 used by B (20K)
held 65536, granted 49152, requested 20481, available 16384" \
	heap 'A=alloc(1)\nB=alloc(20K)' --tree --chunk 64K --min-block 16K
prints 'slab heap as a tree' "chunk 0: 64K
  64K at 0x0 slab
  |-- 48 at 0x0 free
  |-- 48 at 0x30 used by B (2)
  \`-- 65440 at 0x60 free
held 65536, granted 48, requested 2, available 65488" \
	heap 'A=alloc(1)\nB=alloc(2)\nfree(A)' --tree --chunk 64K --policy slab --slab-sizes 48 \
	--slab-pages $((65536 / $(getconf PAGESIZE)))
prints 'an empty heap' 'held 0, granted 0, requested 0, available 0' heap 'A=alloc(1)\nfree(A)'
printf 'A=alloc(1000)\nB=alloc(3000)\nC=alloc(2M)\nfree(C)\nfree(A)\nfree(B)' >"$tmp/trace"
is 'a full heap names the line' '1 1' \
	"$(buddyctl heap --fixed "$tmp/trace" >/dev/null 2>"$tmp/err"; echo $?) $(
		grep -c ':3: no room for 2M' "$tmp/err")"
holes='A=alloc(1K)\nB=alloc(64)\nfree(A)\nC=alloc(64)'
offset_of_c() { heap "$holes" "$@" | awk '/used by C/ { print $2 }'; }
is '--by-address takes the first block, not the smallest' '1088 0' \
	"$(offset_of_c) $(offset_of_c --by-address)"
is 'each --policy is another' 'buddy 1088 first-fit 0 next-fit 1088' \
	"$(for name in buddy first-fit next-fit; do
		echo $name "$(offset_of_c --policy $name)"
	done | xargs)"
prints 'a second chunk, and the defaults' 'chunk     offset       size  state
    0          0    1048576  used by A (1M)
    1          0         16  used by B (1)
    1         16    1048560  free
held 2097152, granted 1048592, requested 1048577, available 1048560' \
	heap 'A=alloc(1M)\nB=alloc(1)' --policy First-Fit
is 'a tree numbers its chunks' 'chunk 0: 1M chunk 1: 2M' \
	"$(heap 'A=alloc(1M)\nB=alloc(2M)' --tree | grep ^chunk | xargs)"
is 'each of the --slab-sizes is used' '48 1024' \
	"$(heap 'A=alloc(1)\nB=alloc(49)' --policy slab --slab-sizes 1K,48 |
		awk '/used by/ { print $3 }' | xargs)"

moves='A=alloc(1K)\nB=alloc(1K)\nB=realloc(B, 2K)\nC=realloc(A, 1)\nfree(B)'
bars() { heap "$moves" --map --chunk 4K "$@" | sed -n '/^|/ s/[.#]//gp' | xargs; }
is 'buddy after each step' '|A:1K|1K|2K| |A:1K|B:1K|2K| |A:1K|1K|B:2K|' "$(bars | cut -d ' ' -f -3)"
for name in first-fit next-fit best-fit worst-fit; do
	is "$name after each step" \
		'|A:1K|3K| |A:1K|B:1K|2K| |A:1K|B:2K|1K| |C:16|1008|B:2K|1K| |C:16|4080|' \
		"$(bars --policy $name)"
done
is 'slab after each step' '|A:2K|2K| |A:2K|B:2K| |A:2K|B:2K| |C:2K|B:2K| |C:2K|2K|' \
	"$(bars --policy slab --slab-sizes 2K --slab-pages 1)"
prints 'a map names each step and chunk' 'A = alloc(4K)
|#################################A:4K##################################|
held 4096, granted 4096, requested 4096, available 0

B = alloc(4K)
|#################################A:4K##################################|
chunk 1:
|#################################B:4K##################################|
held 8192, granted 8192, requested 8192, available 0' heap 'A=4K\nB=4K' --map --chunk 4K
is 'a map can have a tree after each step' 5 "$(heap "$moves" --map --tree | grep -c '^chunk 0: 1M')"
zeroes=$(printf ' 00%.0s' {1..13})
prints 'a dump shows that realloc copies, and that free leaves the bytes' \
	"chunk     offset       size  state
    0          0         16  free                 6f 6c 64$zeroes  |old.............|
    0         16         16  used by B (1)        42 00 00$zeroes  |B...............|
    0         32       4064  used by new (4064)   6f 6c 64$zeroes  |old.............|
held 4096, granted 4080, requested 4065, available 16" \
	heap 'old=alloc(3)\nB=alloc(1)\nnew=realloc(old, 4064)' --dump --chunk 4K --policy first-fit
is 'a realloc without room keeps its block' 'used by A (1)' \
	"$(heap 'A=alloc(1)\nB=realloc(A, 2M)' --fixed 2>/dev/null | grep -o 'used by.*')"
printf 'A=alloc(1K)\nB=realloc(A, 3K)\nC=realloc(B, 2M)\nfree(C)\nD=alloc(1M)' >"$tmp/resized"
prints 'compare follows a realloc that fails' '[[3072,1]]' \
	compare '[.[].policies[] | [.requested, .failures]] | unique' --fixed "$tmp/resized"

is 'a chunk that is rounded up gets a warning' 1 \
	"$(heap 'A=alloc(1)' --fixed --chunk 512 2>&1 | grep -c 'warning: --chunk 512 is rounded up to')"
fails '--by-address without buddy' 2 'needs --policy buddy' buddyctl heap --policy slab --by-address
fails '--slab-sizes without slab' 2 'need --policy slab' buddyctl heap --slab-sizes 48
fails '--slab-pages alone' 2 'needs --slab-sizes' buddyctl compare --slab-pages 1
fails 'a block over the chunk' 2 'raise --chunk' buddyctl compare --min-block 8K
fails 'a heap on another device' 1 'is not the buddy device' buddyctl compare --device /dev/null
fails 'unknown workload' 2 "unknown workload 'any'" buddyctl compare --workload any
fails 'a seed for a trace' 2 'do not apply' buddyctl compare --seed 1 "$tmp/trace"
fails 'a workload for a trace' 2 'do not apply' buddyctl compare --workload equal "$tmp/trace"
fails 'a map without a device' 2 'cannot draw' buddyctl replay --check --map "$tmp/trace"
fails 'unknown policy' 2 "unknown policy 'any'" buddyctl heap --policy any "$tmp/trace"
fails 'slab too small' 2 'must fit in its slab' buddyctl compare --slab-sizes 1M --slab-pages 1

is 'compare has a row for each policy' 'policy buddy slab first-fit next-fit best-fit worst-fit' \
	"$(buddyctl compare --workload random | awk '!/^#/ { print $1 }' | xargs)"
prints 'equal sizes' '[[1500,1920,420,0]]' \
	compare '[.[].policies[] | [.requested, .used, .waste, .failures]] | unique' --workload equal
prints "a user's trace, at its fullest" '[[4000,5120,1],[4000,4096,1],[4000,4016,1]]' \
	compare '[.[].policies[0, 1, 2] | [.requested, .used, .failures]]' --fixed "$tmp/trace"

# The trace asks for most at its first step, but holds most at its fourth.
printf '%s\n' 'A=alloc(100K)' 'free(A)' 'B=alloc(1)' 'C=alloc(65537)' 'free(C)' >"$tmp/late"
page=$(getconf PAGESIZE)
prints 'the peak is that of the whole trace' "[5,[102400,$((2 * 65536 + page))]]" \
	compare '.[0] | [.steps, (.policies[2] | [.requested, .peak])]' --chunk 64K "$tmp/late"
head -n 3 "$tmp/trace" >"$tmp/fullest"
metadata=$(for name in buddy slab first-fit next-fit best-fit worst-fit; do
	buddyctl heap --policy $name "$tmp/fullest" | sed -n 's/.*, metadata \([1-9][0-9]*\)$/\1/p'
done | paste -sd ,)
prints "metadata is the heap's at the fullest point" "[$metadata]" \
	compare '[.[].policies[].metadata]' "$tmp/trace"
is 'the table has the columns of the JSON' "# $tmp/trace: your trace
policy requested used waste metadata peak failures ns/op
$(compare '.[].policies[] | [.policy, .requested, .used, .waste, .metadata, .peak, .failures]' \
	--fixed "$tmp/trace" | jq -r '"\(join(" ")) time"')" \
	"$(buddyctl compare --fixed "$tmp/trace" | tr -s ' ' | sed -E 's/ [1-9][0-9]*\.[0-9]$/ time/')"
prints "one policy's options leave the others alone" '[1920,3840,1920]' \
	compare '[.[].policies[:3][].used]' --workload equal --by-address --slab-sizes 128
seeded() { compare 'del(.[].policies[].ns_per_op)' --workload random --seed "$1"; }
is 'a seed repeats, and another differs' 2 "$({ seeded 7; seeded 7; seeded 8; } | uniq | wc -l)"
cp "$tmp/trace" "$tmp/"$'"\\\n\xff'
is 'the default seed is 1' "$(seeded 1)" \
	"$(compare 'del(.[].policies[].ns_per_op)' --workload random)"
is 'all 32 bits of a seed count' 2 "$({ seeded 1; seeded 65537; } | uniq | wc -l)"
prints 'a file name stays text in JSON' '"\"\\\n�"' compare '.[].name[-4:]' "$tmp/"$'"\\\n\xff'
prints 'all workloads run' '["random",60,1412,"equal",60,1500,"churn",102000,1565807,true]' \
	compare '[(.[] | .name, .steps, .policies[0].requested),
		all(.[].policies[]; .failures == 0 and .ns_per_op > 0)]'

# instructions BLOCKS: best fit among holes that are all too small, then freeing everything.
instructions()
{
	awk -v n="$1" 'BEGIN {
		for (i = 0; i < n; i++) print i " = alloc(16)"
		for (i = 0; i < n; i += 2) print "free(" i ")"
		for (i = 0; i < n; i += 2) print i " = alloc(32)"
		for (i = 0; i < n; i++) print "free(" i ")"
	}' >"$tmp/long"
	count_instructions --toggle-collect='buddy_heap_alloc' --toggle-collect='buddy_heap_free' \
		"$helpers/tools/buddyctl" heap --policy best-fit "$tmp/long"
}
few=$(instructions 1000) many=$(instructions 10000)
echo "# $few instructions for 1000 blocks, $many for 10000"
is 'neither best fit nor free scans the blocks' 1 $((many > few && many < 15 * few))

work() { count_instructions --max-threads=700 --toggle-collect=counted "$helpers/heap_work" "$@"; }

# grows_less NAME FACTOR WORK POLICY FEW MANY
grows_less()
{
	few=$(work "$3" "$4" "$5") many=$(work "$3" "$4" "$6")
	echo "# $few instructions for $5, $many for $6"
	is "$1" 1 $((many > 0 && many < $2 * few))
}

policy=1
for name in slab first-fit next-fit best-fit worst-fit; do
	grows_less "no aligned request to $name scans the holes" 3 aligned $policy 100 3000
	grows_less "nor does the first that $name must refuse" 3 straddle $policy 300 9000
	grows_less "no call of $name rebuilds an index" 2 fill $policy 1024 131072
	calls=$(work replace $policy 100000)
	echo "# $((calls / 20000)) instructions for a call and its loop"
	is "a call of $name takes at most 400 instructions" 1 $((calls > 0 && calls <= 20000 * 400))
	policy=$((policy + 1))
done
calls=$(work refuse 1 1048576)
echo "# $calls instructions for a refusal"
is 'a large heap drains few cached blocks before it refuses' 1 $((calls > 0 && calls <= 15000))
grows_less 'the 130th thread has a cache' 2 threads 1 2 130
grows_less 'the 600th thread has a cache' 2 threads 1 2 600
grows_less 'the 600th heap has a cache' 2 heaps 1 1 600

finish
