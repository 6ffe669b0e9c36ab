#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Every field and picture that buddyctl gives of a device, here that of mock_device.c.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

export ASAN_OPTIONS=detect_leaks=0
mock() { build/selftests/tools/helpers/buddyctl-mock "$@" --device /dev/null; }

# has NAME FILE LINES: the file has these lines in this order, and maybe others.
has() { is "$1" "$3" "$(grep -Fx -- "$3" "$2" | awk '!seen[$0]++')"; }

mock info >"$tmp/info"
has 'info' "$tmp/info" 'abi_version   9
page_size     16K
user_quota    5M
pool          0
node          3
base          0x100000
extents       2
min_block     64K
max_block     512K
total         768K
free          256K
cached        64K
granted       320K
quarantined   128K
requested     300000
largest_free  192K
allocations   11
failures      12
splits        13
merges        14
free_blocks   2:64K 1:128K 0:256K 0:512K
pool          1
node          5'
mock info --json | jq -r 'del(.pools), .pools[] | to_entries[] | "\(.key) \(.value)"' >"$tmp/json"
has 'info --json' "$tmp/json" "$(printf '%s %s\n' abi_version 9 page_size 16384 \
	user_quota 5242880 pool 0 node 3 base 1048576 extents 2 min_block 65536 max_block 524288 \
	total 786432 free 262144 cached 65536 granted 327680 quarantined 131072 requested 300000 \
	largest_free 196608 allocations 11 failures 12 splits 13 merges 14 \
	free_blocks '[2,1,0,0]' pool 1 node 5)"

is 'info with heaps' "$(cat "$tmp/info")

heap          a --below 0x1000 --uncached
heap          linux,cma --pool 2 --write-combine (its pool was removed)" "$(MOCK_HEAPS=1 mock info)"
is 'and its JSON' '{"name":"a","pool":null,"below":4096,"uncached":1,"write_combine":0,"orphan":0}
{"name":"linux,cma","pool":2,"below":null,"uncached":0,"write_combine":1,"orphan":1}' \
	"$(MOCK_HEAPS=1 mock info --json | jq -c '.heaps[]')"

is 'ls' 'name size requested address uid
<a&"é> 192K 130K 0x100000 7
z 64K 10 0x20000000 8' "$(mock ls | tr -s ' ')"
is 'ls --json' '["<a&\"é>",196608,133120,1048576,7]
["z",65536,10,536870912,8]' \
	"$(mock ls --json | jq -c '.buffers[] | [.name, .size, .requested, .phys_addr, .uid]')"

is 'tree' "pool 0 on node 3: 768K at 0x100000, 256K free
512K at 0x100000 split
|-- 256K at 0x100000 split
|   |-- 128K at 0x100000 used
|   \`-- 128K at 0x120000 split
|       |-- 64K at 0x120000 used, continued
|       \`-- 64K at 0x130000 free
\`-- 256K at 0x140000 split
    |-- 128K at 0x140000 kernel
    \`-- 128K at 0x160000 split
        |-- 64K at 0x160000 cached
        \`-- 64K at 0x170000 free
256K at 0x200000 split
|-- 128K at 0x200000 free
\`-- 128K at 0x220000 used
pool 1 on node 5: 512M at 0x20000000, 256M free" "$(mock tree | sed -n 1,16p)"

mock map >"$tmp/map"
dots=$(printf '%63s' '' | tr ' ' .)
has 'map' "$tmp/map" "pool 0 on node 3: 768K at 0x100000, 256K free
      0x100000 ###.kkc.
      0x200000 ..##
each cell is 64K:  . free  # used  k kernel  c cached  + mixed
pool 1 on node 5: 512M at 0x20000000, 256M free
    0x20000000 +$dots
    0x3e000000 .$dots
each cell is 512K:  . free  # used  k kernel  c cached  + mixed"

mock map --svg >"$tmp/svg"
white='stroke="#fff"' middle='text-anchor="middle"'
has 'map --svg draws each state to scale, and escapes a name' "$tmp/svg" "$(cat <<END
<svg xmlns="http://www.w3.org/2000/svg" width="1180" height="484"
<text x="140.0" y="27" font-size="14" font-weight="bold">$(head -n 1 "$tmp/map")</text>
<text x="132.0" y="63" text-anchor="end">0x100000</text>
<rect x="140.00" y="44" width="192.00" height="30" fill="#2166ac" $white><title>\
&#60;a&#38;"&#233;&#62;: 192K at 0x100000</title></rect>
<text x="236.0" y="63" $middle fill="#fff">&#60;a&#38;"&#233;&#62; 192K</text>
<rect x="332.00" y="44" width="64.00" height="30" fill="#e6e9ed" $white><title>\
free: 64K at 0x130000</title></rect>
<text x="364.0" y="63" $middle>64K</text>
<rect x="396.00" y="44" width="128.00" height="30" fill="#b35806" $white><title>\
kernel: 128K at 0x140000</title></rect>
<rect x="524.00" y="44" width="64.00" height="30" fill="#fdc980" $white><title>\
cached: 64K at 0x160000</title></rect>
<text x="132.0" y="99" text-anchor="end">0x200000</text>
<text x="160.0" y="459">free</text>
<rect x="440" y="448" width="14" height="14" fill="#fdc980"/>
</svg>
END
)"
has 'it joins narrow blocks and wraps wide ones' "$tmp/svg" "$(cat <<END
<rect x="141.00" y="152" width="3.00" height="30" fill="#e6e9ed"><title>\
free: small blocks, 192K at 0x20010000</title></rect>
<text x="652.0" y="243" $middle>128M</text>
<text x="652.0" y="279" $middle>...</text>
END
)"

echo 'A = alloc(1)' | mock replay --map >"$tmp/replay"
has 'replay --map draws each extent and wraps' "$tmp/replay" 'A = alloc(1) at offset 1152K
|########used:192K########|..64K..|kkkernel:128Kkkk|ccached:64Kc|..64K..|
|...............128K................|##############A:128K###############|
|#used:64K#|.64K.|.128K.|.256K.|.512K.|.1M.|.2M.|.4M.|.8M.|.16M.|.32M.|
|.64M.|.128M.|.256M.|'
is 'replay adds up the pools' '3:64K 1:128K 1:262144K' \
	"$(tail -n 1 "$tmp/replay" | sed 's/ 0:[0-9]*K//g')"
counts() { echo 'A = alloc(1)' | MOCK_COARSE_POOL=$1 mock replay | sed 's/ 0:[0-9]*K//g'; }
is 'also pools that differ in min_block' '1:64K 2:256K 1:512K 1:262144K
2:64K 1:128K 1:256K 1:1048576K' "$(counts 0; counts 1)"

echo 'A = alloc(2)' >"$tmp/trace"
fails "the host's shortage is not the pool's" 1 'this process is out of memory' \
	mock replay "$tmp/trace"

finish
