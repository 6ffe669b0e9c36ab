#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=dash
#
# buddyctl record, and the kernel's own trace file as a trace. It needs a guest that has tracing.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh
only_in_guest

tracing=/sys/kernel/tracing
load() { insmod buddy.ko pool_size="$1" min_block=64K; }
sizes() { buddyctl replay --check "$@" | sed 's/0x[0-9a-f]*//; s/ = //' | xargs; }

fails 'module not loaded' 1 'modprobe buddy' buddyctl record true
load 4M || exit
printf '%s\n' A=60K B=60K C=60K D=60K 'free A' 'free C' 'E=100K' 'free B' >"$tmp/work"
steps='alloc(64K) alloc(64K) alloc(64K) alloc(64K) free() free() alloc(128K) free() free() free()'

buddyctl record buddyctl replay --map "$tmp/work" >"$tmp/recorded" 2>"$tmp/output"
is "a program's output stays out of its trace" '0 1' "$? $(grep -c '^E = ' "$tmp/output")"
prints 'its steps are recorded' "$steps" sizes "$tmp/recorded"

echo >$tracing/trace
echo 1 >$tracing/events/buddy/enable
buddyctl replay "$tmp/work" >/dev/null
prints "the kernel's trace file gives the same" "$steps" sizes $tracing/trace
echo 0 >$tracing/events/buddy/enable

buddyctl create earlier 130K --exact >/dev/null
buddyctl record >"$tmp/stopped" 2>"$tmp/errors" &
while [ ! -s "$tmp/errors" ]; do
	sleep 0.1
done
buddyctl create later 1M >/dev/null
kill $!
wait $!
is 'a signal ends it, and earlier blocks count' '0 alloc(192K, exact) alloc(1M)' \
	"$? $(sizes "$tmp/stopped")"
buddyctl rm earlier later

buddyctl record sh -c 'buddyctl create big 8M' >"$tmp/failed" 2>"$tmp/errors"
is 'a program that fails leaves its trace' '1 1 pool_size=8M' \
	"$? $(grep -c 'ended with status 1' "$tmp/errors") $(
		buddyctl replay --min-pool "$tmp/failed" 2>/dev/null | grep -o '^pool_size=[^ ]*')"

# The recorder is stopped while the program shrinks its buffer and overfills it.
cat >"$tmp/flood" <<'END'
kill -STOP $PPID
instance=/sys/kernel/tracing/instances/buddyctl-$PPID
echo 4 >$instance/buffer_size_kb
buddyctl replay "$1" >/dev/null
kill -CONT $PPID
END
# More than the smallest buffer holds, which is three pages, also of 16 KiB.
seq 2000 | sed 's/.*/A=1\nfree A/' >"$tmp/many"
echo 1 >$tracing/options/hex
for overwrite in 0 1; do
	echo $overwrite >$tracing/options/overwrite
	buddyctl record sh "$tmp/flood" "$tmp/many" >"$tmp/lossy" 2>"$tmp/errors"
	check "a loss is told with overwrite=$overwrite" grep 'some were lost' "$tmp/errors"
	holds 'and leaves no size' "buddyctl replay --min-pool $tmp/lossy >$tmp/errors 2>&1 && exit 1
		grep 'events are missing' $tmp/errors"
done
echo 0 >$tracing/options/hex
fails 'no such program' 1 'cannot run absent' buddyctl record absent
fails 'a full disk' 1 'cannot write' \
	sh -c "buddyctl record sh -c 'buddyctl replay $tmp/work >/dev/null' >/dev/full"
prints 'no instance is left' '' ls $tracing/instances
rmmod buddy

is 'the recording needs more than its peak of 256K' 'pool_size=384K min_block=64K' \
	"$(buddyctl replay --min-pool --min-block 64K "$tmp/recorded" | head -n 1)"
is 'the program runs in that pool, and in no smaller' '0 1 1' "$(for size in 384K 320K 256K; do
	load $size && buddyctl replay "$tmp/work" >/dev/null
	echo $?
	rmmod buddy
done | xargs)"

finish
