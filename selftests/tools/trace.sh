#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# The trace reader, through "buddyctl replay --check" under ASan and UBSan.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

# The leak check would double the time of each run, and the fuzzer makes it.
export ASAN_OPTIONS=detect_leaks=0
helpers=$PWD/build/selftests/tools/helpers
clean() { "$helpers/buddyctl" replay --check "$@"; }
from() { printf '%b' "$1" | clean -; }
accepts() { prints "accepts $1" "$(printf '%b' "$3")" from "$2"; }
refuses() { fails "refuses $1" 2 "$3" from "$2"; }
repeat() { printf "%$2s" '' | tr ' ' "$1"; }

plain='A = alloc(80K)\nfree(A)'
accepts 'spaces and any case' ' \tA=ALLOC ( 80 k ) ;\n\n Free( a )' "$plain"
accepts comments '# caf\xe9\nA = alloc(80K) // one\nfree(A) # two' "$plain"
accepts 'CRLF and a byte-order mark' '\xef\xbb\xbfA = alloc(80K)\r\nfree(A)\r\n\x1a' "$plain"
accepts 'CR and no-break spaces' 'A\xc2\xa0= alloc(80\xe2\x80\xafK)\rfree(A)\r' "$plain"
accepts 'names that differ in case' 'a=alloc(1)\nA=alloc(2)\nfree(A)\nfree(a)' \
	'a = alloc(1)\nA = alloc(2)\nfree(A)\nfree(a)'
accepts 'any name, used again' 'rx  ring[0]=alloc(1)\nfree(rx ring[0])\nrx ring[0]=alloc(2)' \
	'rx ring[0] = alloc(1)\nfree(rx ring[0])\nrx ring[0] = alloc(2)'
for size in 81920 80k 80KB '80 KiB' 0x14000 '81920 bytes' '80 kilobytes' 080K; do
	accepts "the size $size" "A = alloc($size)" 'A = alloc(80K)'
done
accepts 'large units' 'a=alloc(2M)\nb=alloc(1.5 MiB)\nc=alloc(8g)\nd=alloc(0.1K)' \
	'a = alloc(2M)\nb = alloc(1536K)\nc = alloc(8G)\nd = alloc(103)'
for encoding in UTF-16LE UTF-16BE UTF-32LE UTF-32BE; do
	for mark in '' '\xef\xbb\xbf'; do
		printf '%bé😀 = alloc(1)\r\n' "$mark" | iconv -f UTF-8 -t $encoding >"$tmp/wide"
		prints "accepts $encoding${mark:+ with a mark}" 'é😀 = alloc(1)' clean "$tmp/wide"
	done
done

refuses 'a negative size' '\r\n\r\nA = alloc(-80K)' "standard input:3: size '-80K' is negative"
refuses 'size zero' 'A = alloc(0K)' "size '0K' is zero"
refuses 'no size' 'A = alloc()' 'is not a number'
refuses 'an unknown unit' 'A = alloc(12Q)' 'unknown unit'
refuses 'a separator' 'A = alloc(1,024)' 'has a separator'
refuses 'a fraction of a byte' 'A = alloc(1.000)' 'fraction but no unit'
refuses 'too many digits' 'A = alloc(18446744073709551617)' 'is too large'
refuses 'a unit that overflows' 'A = alloc(16777217T)' 'is too large'
refuses 'an unknown name' 'A = alloc(1)\nfree(B)' ":2: unknown name 'B'"
refuses 'a double free' 'a=alloc(1)\nA=alloc(1)\nfree(A)\nfree(A)' 'already freed, on line 3'
refuses 'a live name' 'A = alloc(1)\nA = alloc(1)' 'still allocated, from line 1'
refuses 'an ambiguous name' 'Ab=alloc(1)\naB=alloc(1)\nfree(ab)' 'differ only in case'
refuses 'no name' '= alloc(1)' 'the name is missing'
refuses 'another call' 'A = malloc(1)' "not 'A = malloc(...)'"
refuses 'an open bracket' 'A = alloc(1' "')' is missing"
refuses 'two steps on a line' 'A = alloc(1); free(A)' 'on its own line'
refuses 'an escape sequence' 'A\x1b[2J = alloc(1)' 'U+001B'
refuses 'a code page' 'caf\xe9 = alloc(1)' 'save the file as UTF-8'
refuses 'an empty trace' '# nothing\n' 'has no steps'
fails 'refuses a folder' 2 'is a directory' clean "$tmp"
fails 'escapes a file name' 2 'cannot open \x1b[2J\x0a' clean $'\e[2J\n'

accepts 'the longest name' "$(repeat n 64)=alloc(1)" "$(repeat n 64) = alloc(1)"
refuses 'a longer name' "$(repeat n 65)=alloc(1)" 'over 64 characters'
accepts 'the longest line' "A=alloc(1)$(repeat '#' 4086)" 'A = alloc(1)'
refuses 'a longer line' "A=alloc(1)$(repeat '#' 4087)" ':1: the line has over 4096 characters'

# None of these inputs ends, so each passes only if the reader stops at its limit.
endless_line() { yes 2>/dev/null | tr -d '\n' 2>/dev/null | clean -; }
endless_file() { yes "$(repeat '#' 1023)" 2>/dev/null | "$helpers/tools/buddyctl" replay --check; }
fails 'refuses endless zeroes' 2 'not a text file' clean /dev/zero
fails 'refuses an endless line' 2 'over 4096 characters' endless_line
fails 'refuses an endless file' 2 ':65537: the file is larger than 64 MiB' endless_file

# instructions NAMES: all live at once, and all spellings of one word.
instructions()
{
	awk -v n="$1" 'BEGIN {
		for (i = 0; i < 2 * n; i++) {
			name = ""
			for (bit = 1; bit < 2 ^ 16; bit *= 2)
				name = name (int(i % n / bit) % 2 ? "A" : "a")
			print i < n ? name " = alloc(1)" : "free(" name ")"
		}
	}' >"$tmp/long"
	count_instructions "$helpers/tools/buddyctl" replay --check "$tmp/long"
}
few=$(instructions 1000) many=$(instructions 10000)
echo "# $few instructions for 2000 lines, $many for 20000"
is 'ten times the lines take under eleven times the work' 1 $((many > few && many < 11 * few))

finish
