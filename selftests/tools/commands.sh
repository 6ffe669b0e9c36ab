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
fails 'unknown policy' 2 "unknown policy 'any'" buddyctl heap --policy any "$tmp/trace"
fails 'slab too small' 2 'must fit in its slab' buddyctl compare --slab-sizes 1M --slab-pages 1

is 'compare has a row for each policy' 'policy buddy slab first-fit next-fit best-fit worst-fit' \
	"$(buddyctl compare --workload random | awk '!/^#/ { print $1 }' | xargs)"
prints 'equal sizes' '[[1500,1920,420,0]]' \
	compare '[.[].policies[] | [.requested, .used, .waste, .failures]] | unique' --workload equal
prints "a user's trace, at its fullest" '[[4000,5120,1],[4000,4096,1],[4000,4016,1]]' \
	compare '[.[].policies[0, 1, 2] | [.requested, .used, .failures]]' --fixed "$tmp/trace"
seeded() { compare 'del(.[].policies[].ns_per_op)' --workload random --seed "$1"; }
is 'a seed repeats, and another differs' 2 "$({ seeded 7; seeded 7; seeded 8; } | uniq | wc -l)"
cp "$tmp/trace" "$tmp/"$'"\\\n\xff'
prints 'a file name stays text in JSON' '"\"\\\n�"' compare '.[].name[-4:]' "$tmp/"$'"\\\n\xff'
prints 'all workloads run' '["random","equal","churn",true]' \
	compare '[.[].name, all(.[].policies[]; .failures == 0 and .ns_per_op > 0)]'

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

aligned() { count_instructions --toggle-collect=counted "$helpers/heap_work" "$@"; }
policy=1
for name in slab first-fit next-fit best-fit worst-fit; do
	few=$(aligned $policy 100) many=$(aligned $policy 3000)
	echo "# $few instructions among 100 holes, $many among 3000"
	is "an aligned request to $name does not scan the holes" 1 $((many > 0 && many < 3 * few))
	policy=$((policy + 1))
done

finish
