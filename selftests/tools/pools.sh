#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=dash
#
# buddyctl's commands on pools and heaps, and setup, on the real device.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh
only_in_guest

insmod buddy.ko pool_size=1M || exit
mkdir -p /etc "$tmp/fs"
printf 'root:x:0:0::/:/bin/sh\nuser:x:1000:1000::/:/bin/sh\n' >/etc/passwd
echo video:x:44: >/etc/group
chmod 666 /dev/buddy
pools() { buddyctl info | awk '/^(pool|total|huge) / { print $2 }' | xargs; }

holds 'add-pool' 'buddyctl add-pool 2M --node 0 --contiguous | grep "^pool 1 on node 0: 2M at 0x"'
holds 'a huge one' 'buddyctl add-pool 32M --huge --below 1T | grep "^pool 2 on node 0: 32M at 0x"'
fails 'a refusal gives its cause' 1 'can be spared' buddyctl add-pool 1T
fails 'so does a fixed address' 1 '0x10000000000 is not memory' buddyctl add-pool 1M --at 1T
fails 'and a node' 1 'there is no node 7' buddyctl add-pool 1M --node 7
fails 'for administrators only' 1 'use sudo' su user -c 'buddyctl add-pool 1M'
fails 'a region must exist' 1 'cannot make a pool of absent: ' buddyctl add-pool --region absent
fails 'an ordinary pool keeps nothing' 1 'keeps its contents' buddyctl create a 4K --pool 1 --keep

buddyctl create a 4K --pool 1 >/dev/null
fails 'a pool in use stays' 1 'pool 1 is in use: 1 buffer' buddyctl rm-pool 1
fails 'so does the first' 1 'until the module is unloaded' buddyctl rm-pool 0
buddyctl rm a
prints 'rm-pool' '' buddyctl rm-pool 1
prints 'the others keep their numbers' '0 1M 0 2 32M 1' pools
fails 'its number names nothing' 1 'no such pool' buddyctl create a 1 --pool 1
holds 'every view passes over it' '
	{ buddyctl tree; buddyctl map; buddyctl map --svg; buddyctl doctor; } | grep "pool 1" && exit 1
	echo A=1K | buddyctl replay --map | grep -c "^|" | grep -x 2'
buddyctl rm-pool 2

fails 'a name cannot be given away' 1 'only an administrator' \
	su user -c 'buddyctl create a 1 --owner root'
prints 'and nothing is left of it' '' buddyctl ls

cat >"$tmp/conf" <<'END'
add-pool 2M
add-pool 2M
create ring 2M --pool last --owner user --group video --mode 640
create plain 5000 --exact --owner 7
create late 1 --pool 9
END
buddyctl setup "$tmp/conf" >"$tmp/first" 2>"$tmp/error"
is 'setup stops at a line that fails' "1 $tmp/conf:5: cannot allocate" "$? $(cut -d ' ' -f 2-4 "$tmp/error")"
sed -i '$d' "$tmp/conf"
holds 'and can be run again' "buddyctl setup $tmp/conf | grep : | cut -d , -f 1 >$tmp/second
	cut -d , -f 1 $tmp/first | cmp - $tmp/second"
prints 'with nothing made twice' '0 1M 0 1 2M 0 2 2M 0' pools
fails 'the last pool has the buffer' 1 'pool 2 is in use' buddyctl rm-pool 2
mount -t buddyfs none "$tmp/fs"
prints 'owners and modes' '7 0 600 5000
1000 44 640 2097152' stat -c '%u %g %a %s' "$tmp/fs/plain" "$tmp/fs/ring"
: >"$tmp/fs/empty"
fails 'an empty file cannot be read' 1 'it is an empty file' buddyctl read empty
fails 'but has its name' 1 'the name is taken' buddyctl create empty 1
umount "$tmp/fs"

printf 'add-pool 4M\ncreate a b\n' >"$tmp/conf"
fails 'a wrong line stops all' 2 "conf:2: size 'b'" buddyctl setup "$tmp/conf"
run() { printf '%b' "$1" | buddyctl setup - >/dev/null; }
while IFS='|' read -r line cause; do
	fails "$line is not what exists" 1 "that $cause" run "create $line"
done <<'END'
ring 1M|has 2M, not 1M
ring 2M --pool 1|is in pool 2, not --pool 1
ring 2M --node 1|is on node 0, not --node 1
ring 2M --uncached|is cached, not --uncached
ring 2M --write-combine|is cached, not --write-combine
ring 2M --below 16M|is made without --below 16M
ring 2M --align 4M|is made without --align 4M
END
buddyctl rm ring plain empty
buddyctl create odd 130K --exact >/dev/null
fails 'nor is a power of two' 1 'that is made with --exact' run 'create odd 130K'
buddyctl rm odd
buddyctl create odd 130K >/dev/null
fails 'or the reverse' 1 'that is made without --exact' run 'create odd 130K --exact'
buddyctl rm odd
fails 'no room names the rounding' 1 'without --exact it is rounded up to 4M' buddyctl create odd 3M

# The first line finds pool 2, so the second makes pool 1, which the first would now fit too.
buddyctl rm-pool 1
all='add-pool 2M\ncreate a 130K --pool last --exact --align 64K --below 1T --node 0
add-pool 2M --below 1T\ncreate --mode 660 b \\\n 4K --pool last'
prints 'a file with every option' '' run "$all"
prints 'runs again' '' run "$all"
prints 'on the same pools' '0 1M 0 1 2M 0 2 2M 0' pools
fails 'but not with a lower limit' 1 'without --below 512G' run 'create a 130K --exact --below 512G'
buddyctl rm a b

heaps() { buddyctl info | sed -n 's/^heap  *//p'; }
before=$(buddyctl info; buddyctl info --json)
prints 'add-heap' '' buddyctl add-heap vidbuf_cached --below 1T
check 'makes the node' test -c /dev/dma_heap/vidbuf_cached
fails 'only once' 1 'it exists already' buddyctl add-heap vidbuf_cached --below 1T
fails 'for administrators only' 1 'use sudo' su user -c 'buddyctl add-heap a'
fails 'a heap needs its pool' 1 'no such pool' buddyctl add-heap a --pool 9
fails 'and memory below its limit' 1 'that pool has no memory below' \
	buddyctl add-heap a --pool 1 --below 4K
ln -s buddy /dev/dma_heap/link
fails "a link's name" 1 'a link has that name' buddyctl add-heap link
rm /dev/dma_heap/link
prints 'rm-heap' '' buddyctl rm-heap vidbuf_cached
fails 'of no heap' 1 'no added heap has that name' buddyctl rm-heap vidbuf_cached
fails "of the module's own" 1 'until the module is unloaded' buddyctl rm-heap buddy
is 'info shows no heap unless one was added' "$before" "$(buddyctl info; buddyctl info --json)"

all='add-pool 1M\nadd-heap video,cma --pool last\nadd-heap low --below 1T'
prints 'heaps in a file' '' run "$all"
prints 'which runs again' '' run "$all"
prints 'info lists them' 'low --below 0x10000000000
video,cma --pool 3' heaps
prints 'and Tab completes them' 'low
video,cma' buddyctl --complete rm-heap ''
while IFS='|' read -r line cause; do
	fails "$line is not what exists" 1 "it exists and $cause" run "add-heap $line"
done <<'END'
video,cma --pool 1|has --pool 3, where this line has --pool 1
low|has --below 0x10000000000, where this line has no --below
low --below 1T --uncached|is cached, not --uncached
END
buddyctl rm-pool 3
fails "nor is a heap that has lost its pool" 1 'has a pool that was removed' run "$all"
holds 'which info and the doctor say' '
	buddyctl info | grep "^heap *video,cma --pool 3 (its pool was removed)"
	! buddyctl doctor >/tmp/report && grep "cure: sudo buddyctl rm-heap video,cma" /tmp/report'

fails 'an absent card fails' 1 ":1: no PCI or platform device is named 'ff:1f.6'" \
	run 'attach ff:1f.6\ncreate after 4K'
prints 'but the other lines take effect' '' buddyctl rm after
holds 'a private pool in a file' '
	echo add-pool 3M --private | buddyctl setup - | grep "only for requests that name it"
	echo add-pool 3M --private | buddyctl setup -
	buddyctl info | grep -c "^private  *1" | grep -x 1'
prints 'a heap with an alignment' '' run 'add-heap aligned --align 1M'
holds 'which info shows' 'buddyctl info | grep "^heap *aligned --align 1M$"'
fails 'and a file must repeat' 1 'aligns to 1M, not to 4K' run 'add-heap aligned'

prints 'set' 'pool_max      1536M
user_quota    64M' buddyctl set pool_max=1.5G user_quota=64M
fails 'checks all before it sets any' 2 "user_quota '1Q'" buddyctl set pool_max=0 user_quota=1Q
fails 'knows its limits' 2 'neither pool_max' buddyctl set pool_size=1M
fails 'wants a unit' 2 'less than a page' buddyctl set user_quota=64
fails 'is for administrators' 1 'use sudo' su user -c 'buddyctl set user_quota=0'
holds 'so the limits stand' 'buddyctl info | grep "^pool_max  *1536M"'
su user -c 'buddyctl create held 40M --exact' >/dev/null
fails 'the quota names itself and the usage' 1 'quota of 64M, of which you hold 40M' \
	su user -c 'buddyctl create more 32M'
buddyctl rm held
holds 'info has the usage, the peak and the refusals of each user' '
	buddyctl info | grep -x "user  *user: used 0, peak 40M, refusals user_quota:1"
	buddyctl info --json | grep "{.uid.: 1000, .used.: 0, .peak.: 41943040, .refusals.: {.user_quota.: 1,"'
printf 'create a 40M --exact\ncreate b 96M --exact\ncreate c 4K\n' >"$tmp/over"
fails 'the check knows the quota' 2 ':2: 96M would exceed user_quota, which is 64M' \
	buddyctl setup --check "$tmp/over"
holds 'and a run goes on after that line' "buddyctl setup $tmp/over && exit 1; buddyctl rm a c"
holds 'auto beside pool_size says why it is off' '
	buddyctl set pool_max=auto user_quota=none | grep "pool_size turns pool_max=auto off"'
fails 'and so does a refusal' 1 'pool_size turns pool_max=auto off' buddyctl create a 1G
check 'unloading removes the pools' rmmod buddy
finish
