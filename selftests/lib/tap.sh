# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=dash
#
# TAP output for every shell test, on the host and in guests.

count=0 failures=0
tmp=$(mktemp -d) || exit
trap 'rm -rf "$tmp"' EXIT
echo "TAP version 13"

# check NAME COMMAND...: it succeeds. Its output becomes comments.
check()
{
	local name="$1" verdict=ok

	shift
	count=$((count + 1))
	("$@") >"$tmp/output" 2>&1 || verdict='not ok' failures=$((failures + 1))
	awk '{ print "# " $0 }' "$tmp/output"
	echo "$verdict $count $name"
}

# holds NAME SCRIPT: each command of a script succeeds.
holds()
{
	check "$1" "${BASH:-sh}" -e -o pipefail -c "$2"
}

same()
{
	[ "$1" != "$2" ] || return 0
	printf 'expected:\n%s\nactual:\n%s\n' "$1" "$2"
	return 1
}

# is NAME EXPECTED ACTUAL
is()
{
	check "$1" same "$2" "$3"
}

# prints NAME EXPECTED COMMAND...: it succeeds with that output and no other.
prints()
{
	local name="$1" expected="$2"

	shift 2
	is "$name" "$expected" "$("$@" 2>&1 || echo "status $?")"
}

# fails NAME STATUS TEXT COMMAND...: it prints only one line, an error that contains TEXT.
fails()
{
	local name="$1" status="$2" text="$3" actual

	shift 3
	"$@" >"$tmp/stdout" 2>"$tmp/stderr"
	actual="$? $(wc -l <"$tmp/stderr") $(cat "$tmp/stdout")"
	grep -qF -- "$text" "$tmp/stderr" || actual="$actual$(cat "$tmp/stderr") lacks $text"
	is "$name" "$status 1 " "$actual"
}

# count_instructions COMMAND...: unlike a time, the count does not depend on the machine's load.
count_instructions()
{
	valgrind -q --tool=callgrind --callgrind-out-file="$tmp/counts" "$@" >/dev/null &&
		sed -n 's/^summary: //p' "$tmp/counts"
}

# A script that loads modules calls this first.
only_in_guest()
{
	grep -qw buddy_guest=1 /proc/cmdline && return
	echo "Bail out! This test loads modules, so it runs only in a test guest."
	exit 1
}

finish()
{
	echo "1..$count"
	[ "$failures" = 0 ] || exit 1
}
