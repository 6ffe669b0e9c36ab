#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# How "buddyctl setup" reads its file. pools.sh runs such files on the module.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

PATH=$PWD/build/selftests/tools/helpers:$PATH
export LC_ALL=C.UTF-8

# with TEXT: check a file of that text, in which escapes count.
with()
{
	printf '%b' "$1" >"$tmp/conf"
	buddyctl setup --check "$tmp/conf"
}

prints 'an empty file' '' with '# nothing\n\n'
prints 'comments of three kinds' '' with '; a\n// b\nadd-pool 2M # c\n\t create a 1 // d'
prints 'pasted commands' '' with 'sudo buddyctl add-pool 2M --huge\nbuddyctl CREATE "a" 1 --mode=640\n'
prints 'a size with a space' '' with 'add-pool 64 MiB --below 4 G\ncreate k 4 K\ncreate a1 1k'
prints "a word processor's dashes and quotes" '' with 'add\u2011pool 2M \u2013huge\ncreate \u201ca\u201d 1'
prints 'Windows-1252' '' with '# Gr\xf6\xdfe\r\nadd-pool\xa02M \x96huge\r\n\x1a'

printf '# one\r\n\r\nadd-pool 2M\r\nadd-pool 2X\r\n' >"$tmp/plain"
for encoding in UTF-8 UTF-16 UTF-16BE UTF-32; do
	iconv -t $encoding "$tmp/plain" >"$tmp/$encoding"
	fails "the line's number in $encoding" 2 "$tmp/$encoding:4: size '2X'" \
		buddyctl setup --check "$tmp/$encoding"
done

while IFS='|' read -r line cause; do
	fails "$line" 2 "conf:2: $cause" with "add-pool 1M\n$line"
done <<'END'
rm a|a line starts with add-pool, add-heap, attach, create or offer, not with 'rm'
setup|a line starts with add-pool, add-heap, attach, create or offer, not with 'setup'
sudo|a line starts with add-pool, add-heap, attach, create or offer, not with 'sudo'
\e[2J 1|a line starts with add-pool, add-heap, attach, create or offer, not with '\x1b[2J'
add-pool|add-pool needs SIZE
add-pool 1M huge|unexpected argument 'huge'
add-pool 1M --hugh|add-pool has no option '--hugh'
add-pool 1M --at|option '--at' needs a value
add-pool 1M --help|--help has no meaning in a file
attach ../x|no PCI or platform device is named '../x'
add-pool 512|the size 512 must be a multiple of a page, which is 4K or more; without a unit
add-pool 3M --huge|the size 3M must be a multiple of a huge page
add-pool 2M --huge --at 1025M|the address 1025M must be a multiple of a huge page
add-pool 16M --at 0x30000000 --below 783M|16M from 0x30000000 cannot end below 0x30f00000
add-pool 16M --below 1M|16M from 0x0 cannot end below 0x100000
create a 3M --below 3M|3M from 0x0 cannot end below 0x300000; without --exact it is rounded up to 4M
create a 2M --pool last|2M does not fit in the 1M that the pool of line 1 has left
create --mode 660 4K|create needs NAME SIZE
create a 1 \\|the file ends after a '\', in the middle of this command
create .. 1|cannot create '..': a name is 1 to 63
create ä 1|cannot create 'ä': a name is 1 to 63
create a 1 --mode 888|--mode '888' must be octal
create a 1 --mode 1640|--mode '1640' must be octal
create a 1 --owner no.body|there is no user 'no.body'
create a 1 --group no.body|there is no group 'no.body'
add-pool 1M --reserved|--reserved needs --at
add-pool --at 1G --reserved|add-pool needs SIZE
add-pool --region a --at 1G|choose one of --at, --bar and --region
add-pool --region=|--region needs a name
add-pool --bar 0000:03:00.0|--bar '0000:03:00.0' must be DEVICE:NUMBER
add-pool --bar 03:00.0:6|the BAR '6' must be a whole number from 0 to 5
create a 1 --keep|--keep needs --pool
create a 1 --pool 1 --at 1G|--at needs --keep
create a 1 --pool 1 --keep --at 5|--at '5' must be a multiple of a page
create a 1 --pool last --keep|the pool of line 1 has nothing to keep
add-heap a/b|'a/b' cannot name a heap
add-heap .a|'.a' cannot name a heap
add-heap buddy|/dev/dma_heap/buddy is the module's own heap
add-heap a --uncached --write-combine|choose one of
add-heap a --below 4|--below '4' must be at least 4K
END

while IFS='|' read -r lines cause; do
	fails "$lines" 2 "conf:$cause" with "$lines"
done <<'END'
create a 1M\ncreate a 2M|2: line 1 has created 'a', which has 1M, not 2M
create a 1M\ncreate a 1M --uncached|2: line 1 has created 'a', which is cached, not --uncached
create a 1 --node 0\ncreate a 1 --node 1|2: line 1 has created 'a', which is on node 0, not --node 1
add-pool 1M\ncreate a 1 --pool last\nadd-pool 1M\ncreate a 1 --pool last|4: line 2 has created 'a', which is in another
add-pool 96M\ncreate a 96M --pool last|2: 96M does not fit in the 96M that the pool of line 1 has left; without --exact it is rounded up to 128M
add-pool 4M --huge\ncreate a 1 --pool last\ncreate b 3M --exact --pool last|3: 3M does not fit in the 2M
add-pool 1M --node 0\ncreate a 1 --pool last --node 1|2: the pool of line 1 is on node 0
add-pool 1M --at 4G\ncreate a 1 --pool last --below 4G|2: 1 from 0x100000000 cannot end below
add-pool 2M --at 1G\nadd-pool 2M --at 1025M|2: the pool overlaps that of line 1
create a \\\n1\n\ncreate b 4Q|4: size '4Q'
add-pool --region a 1M\ncreate a 2M --pool last|2: 2M does not fit in the 1M
add-pool 2M --at 1G --reserved\ncreate a 2M --pool last --keep --at 1025M|2: 2M at 0x40100000 is not inside the pool of line 1
add-pool 2M --at 1G --reserved\ncreate a 1 --pool last --keep --at 1023M|2: 1 at 0x3ff00000 is not inside
create a 1 --pool 1\ncreate a 1 --pool 1 --keep|2: line 1 has created 'a', which is made without --keep
create a 1 --pool 1 --keep --at 1G\ncreate a 1 --pool 1 --keep --at 2G|2: line 1 has created 'a', which does not start at 0x80000000
add-heap a\nadd-heap a --pool 0|2: line 1 has added the heap 'a', which has no --pool, where this line has --pool 0
add-heap --below 4096 k\nadd-heap k|2: line 1 has added the heap 'k', which has --below 0x1000, where this line has no
add-heap a --uncached\nadd-heap a|2: line 1 has added the heap 'a', which is --uncached, not cached
add-pool 1M\nadd-heap a --pool last\nadd-pool 1M\nadd-heap a --pool last|4: line 2 has added the heap 'a', which has another pool
add-pool 1M --at 4G\nadd-heap a --pool last --below 4G|2: the pool of line 1 has no memory below 0x100000000
END
prints 'lines that just fit' '' with 'add-pool 96M --at 1G --below 1120M\nadd-pool 2M --at 1120M
add-pool 96M\ncreate a 96M --exact --pool last\ncreate a 96M --exact --pool last --mode 660'
prints 'the names of real heaps' '' with 'add-heap linux,cma\nadd-heap linux,cma\ncreate reserved 1
add-heap reserved\nadd-heap vidbuf_cached\nadd-heap system-uncached-dma32 --uncached --below 4 G'
prints 'a continued line' '' with 'create a 96M --exact \\ \r\n # why \\\n  --mode 660\n# c:\\\ncreate b 1'
for line in '--mode 660 b 4K' '--mode=660 --align 4 K b 4 K' '--align 4096 k 1M' \
	'--mode 660 m --below 4 G 1M' '--below 4 G --align 4096 k 1M'; do
	name=$(grep -ow '[bkm]' <<<"$line")
	fails "the name in create $line" 2 "line 1 has created '$name'" with "create $line\ncreate $name 3"
done
absent="buddyctl: $tmp/conf:1: warning: no PCI or platform device is named 'ff:1f.6'; 'lspci -D' lists names"
prints 'an absent card is a warning' "$absent" with 'attach ff:1f.6 --reset'
prints 'also for a pool' "$absent" with 'add-pool --bar ff:1f.6:2'
prints 'a whole region may have any size' '' with 'add-pool --region a@1\ncreate a 3T --pool last --keep'
for again in '--dma-bits 32|with --dma-bits 64' '--dma-bits 64 --reset|without --reset'; do
	with "attach ff:1f.6 --dma-bits 64\nattach 0000:ff:1f.6 ${again%|*}" 2>"$tmp/errors"
	is "attached again with ${again%|*}" '2 1' \
		"$? $(grep -c ":2: line 1 has attached .* ${again#*|}" "$tmp/errors")"
done

# The sanitizers cannot run under a limit.
endless()
(
	ulimit -v 262144
	yes "$1" 2>/dev/null | build/selftests/tools/helpers/tools/buddyctl setup --check -
)
fails 'endless input ends at its first wrong line' 2 'input:1: a line starts with' endless y
fails 'or with too many pools' 2 'input:65: at most 64 pools' endless 'add-pool 1M'
fails 'or with too long a command' 2 'input:1: the command is too long' endless "a \\"
fails 'or at the limit of a file' 2 'larger than 64 MiB' endless 'create a 1'

fails 'no pool is the last' 2 'conf:1: --pool last needs an add-pool' with 'create a 1 --pool last'
fails 'nor on the command line' 2 "--pool 'last' must be" buddyctl create a 1 --pool last
fails 'no file' 2 "cannot open $tmp/none" buddyctl setup "$tmp/none"
fails 'no text' 2 'buddyctl:1: ' buddyctl setup --check "$(command -v buddyctl)"
sed -i '$d' "$tmp/plain"
fails 'no module' 1 'plain:3: cannot open' buddyctl setup --device "$tmp/none" "$tmp/plain"
finish
