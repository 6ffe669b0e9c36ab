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
longest_free  256K
free_blocks   2:64K 1:128K 0:256K 0:512K
pool          1
node          5'
mock info --json | jq -r 'del(.pools), .pools[] | to_entries[] | "\(.key) \(.value)"' >"$tmp/json"
has 'info --json' "$tmp/json" "$(printf '%s %s\n' abi_version 9 page_size 16384 \
	user_quota 5242880 pool 0 node 3 base 1048576 extents 2 min_block 65536 max_block 524288 \
	total 786432 free 262144 cached 65536 granted 327680 quarantined 131072 requested 300000 \
	largest_free 196608 allocations 11 failures 12 splits 13 merges 14 longest_free 262144 \
	free_blocks '[2,1,0,0]' pool 1 node 5)"

is 'a module that does not report the longest range gets no such line' 1 \
	"$(grep -c ^longest_free "$tmp/info")"
is 'info with heaps' "$(cat "$tmp/info")

heap          a --below 0x1000 --uncached
heap          linux,cma --pool 2 --write-combine (its pool was removed)" "$(MOCK_HEAPS=1 mock info)"
is 'and its JSON' '{"name":"a","pool":null,"below":4096,"uncached":1,"write_combine":0,"orphan":0}
{"name":"linux,cma","pool":2,"below":null,"uncached":0,"write_combine":1,"orphan":1}' \
	"$(MOCK_HEAPS=1 mock info --json | jq -c '.heaps[]')"

kind() { MOCK_FEATURES=$1 mock info | awk '/^(kind|pageless|write_combine) / { print $2 }' | xargs; }
is 'info on pools of memory that is set aside' '|reserved 1 0|region 0 0|bar 1 1' \
	"$(kind 4)|$(kind 0x246)|$(kind 0x84)|$(kind 0x704)"
is 'and its JSON' '[null,null,null] ["bar",1,1]' "$(MOCK_FEATURES=0x704 mock info --json |
	jq -c '.pools[] | [.kind, .pageless, .write_combine]' | paste -sd ' ')"

added='pool 1 on node 5: 512M at 0x20000000, 256M free'
MOCK_FEATURES=0x284 prints 'add-pool --region' "flags 0x80 size 0 at 0 name 'a,b@1' bar 0
$added, only for requests that name it" mock add-pool --region a,b@1
MOCK_ERRNO=17 fails 'a region that is a pool' 1 "the module's reason" mock add-pool --region a
MOCK_ERRNO=17 prints 'is no error in a file' "$added" mock setup - <<<'add-pool --region a 16M'
MOCK_ERRNO=16 fails 'but a region in use is' 1 "input:1: cannot make a pool of a: the module's reason" \
	mock setup - <<<$'add-pool --region a\ncreate b 4K'
is 'an absent card stops only the lines that need it' \
	"1: no PCI or platform device is named 'ff:1f.6'; 'lspci -D' lists names
2: leaving out 'a', because line 1 has made no pool
3: leaving out 'b', because line 1 has made no pool
c
status 1" "$({ printf '%s\n' 'add-pool --bar ff:1f.6:2' 'create a 1 --pool last' \
	'add-heap b --pool last' 'create c 4K' | mock setup - 2>&1; echo "status $?"; } |
	sed 's/.*input://; s/: 4K at.*//')"
prints 'create --keep' 'flags 0x61 pool 1
a: 128K at 0x20000000' mock create a 128K --pool 1 --keep
prints 'and --at' 'flags 0x61 pool 1
a: 64K at 0x20010000' mock create a 64K --pool 1 --keep --at 0x20010000
for cause in '1 use sudo' '16 is in use' '19 card of that pool was removed' '22 a multiple of' \
	'34 not inside the pool' '95 keeps its contents'; do
	MOCK_FEATURES=0x704 MOCK_ERRNO=${cause%% *} fails "--keep: ${cause#* }" 1 "${cause#* }" \
		mock create a 4K --pool 1 --keep
done

# A mapping of an empty file faults as that of a removed card does.
: >"$tmp/empty"
fails 'reading from a card that is gone' 1 'its card was removed' \
	build/selftests/tools/helpers/buddyctl-mock read z --device "$tmp/empty"

# on_board COMMAND...: run the mock with $tmp/sys in the place of /sys.
on_board()
{
	# shellcheck disable=SC2016 # the inner shell expands them
	unshare -rm sh -c 'mount --bind "$0" /sys && exec "$@" --device /dev/null' "$tmp/sys" \
		build/selftests/tools/helpers/buddyctl-mock "$@"
}

# put FOLDER [FILE=TEXT]...: make that folder of the board's /sys. Escapes count in the texts.
put()
{
	local folder=$tmp/sys/$1 file

	mkdir -p "$folder"
	for file in "${@:2}"; do
		printf '%b' "${file#*=}" >"$folder/${file%%=*}"
	done
}

put bus/pci/devices/0000:03:00.0 vendor=0x1234
prints 'add-pool --bar' "flags 0x100 size 0x100000 at 0 name '0000:03:00.0' bar 2
$added" on_board add-pool --bar 03:00.0:2 1M
reserved="flags 0x42 size 0x40000000 at 0x40000000 name '' bar 0
$added"
prints "--reserved without a firmware's map" "$reserved" on_board add-pool 1G --at 1G --reserved
put firmware/memmap/0 start=0x60000000 end=0x7fffffff 'type=System RAM\n'
put firmware/memmap/1 start=0x100000 end=0x5fffffff 'type=System RAM\n'
put firmware/memmap/2 start=0x80000000 end=0x80000fff 'type=ACPI Tables\n'
prints 'over two ranges of RAM' "$reserved" on_board add-pool 1G --at 1G --reserved
fails 'a page further' 1 'has ACPI Tables at 0x80000000, not System RAM' \
	on_board add-pool 1G --at 0x40001000 --reserved
fails 'in a hole' 1 'has nothing at 0x0, not System RAM' on_board add-pool 2M --at 0 --reserved

regions=firmware/devicetree/base/reserved-memory soc=firmware/devicetree/base/soc
one='\x00\x00\x00\x01' two='\x00\x00\x00\x02'
reg='reg=\x00\x00\x00\x01\x00\x00\x00\x00\x01\x00\x00\x00'
put $regions "#address-cells=$two" "#size-cells=$one" ranges=
put $regions/plain@100000000 "$reg" "phandle=$one"
put $regions/placed 'size=\x00\x20\x00\x00' 'compatible=shared-dma-pool\0' 'status=okay\0'
put $regions/pool@20000000 'reg=\x00\x00\x00\x00\x20\x00\x00\x00\x20\x00\x00\x00'
put $regions/driven "$reg" "phandle=$two"
put $regions/ramoops "$reg" 'compatible=ramoops\0'
put $regions/default "$reg" 'compatible=shared-dma-pool\0' linux,dma-default=
put $regions/off "$reg" 'status=disabled\0'
put $regions/firmware "$reg" 'phandle=\x00\x00\x00\x03'
put $soc/core 'memory-region=\x00\x00\x00\x03'
put $soc/codec "memory-region=\x00\x00\x00\x07$two"
put $soc/fpga "memory-region=$one"
put $soc/idle "memory-region=$one"
put $soc/unused "memory-region=$one" 'status=disabled\0'
for folder in codec/driver fpga/driver fpga/uio idle legacy; do
	put bus/platform/devices/$folder
done
for name in codec fpga idle; do
	ln -s /sys/$soc/$name "$tmp/sys/bus/platform/devices/$name/of_node"
done
is 'the doctor lists the regions that could be pools' \
	'note:    the device tree reserves 2M as placed, which could be a pool
   cure: sudo buddyctl add-pool --region placed
note:    the device tree reserves 16M as plain@100000000, which could be a pool
   cure: sudo buddyctl add-pool --region plain@100000000' \
	"$(MOCK_FEATURES=0x84 on_board doctor | grep 'reserves\|--region')"
cures() { on_board doctor "$1" | grep -o 'modprobe uio.*\|attach [a-z]*' | paste -sd ,; }
is 'only a device from the device tree needs no driver' \
	'attach idle|modprobe uio_pdrv_genirq,attach legacy' "$(cures idle)|$(cures legacy)"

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
