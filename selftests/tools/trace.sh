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
# warns NAME TRACE STEPS TEXT: it gives the steps, and one warning that contains TEXT.
warns()
{
	is "warns of $1" "$(printf '%b' "$3") 1 1" \
		"$(from "$2" 2>"$tmp/err") $(wc -l <"$tmp/err") $(grep -cF -- "$4" "$tmp/err")"
}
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
for name in 缓冲 一个; do
	for encoding in UTF-16LE UTF-16BE UTF-32LE; do
		echo "$name = alloc(1)" | iconv -f UTF-8 -t $encoding >"$tmp/wide"
		prints "accepts $encoding that starts with $name" "$name = alloc(1)" clean "$tmp/wide"
	done
done
warns 'a code page' '\x95 \x80\x81caf\xe9 = alloc(1)\n\x95\xa0free(\x80\x81caf\xe9)' \
	'€Ɓcafé = alloc(1)\nfree(€Ɓcafé)' ':1: warning: the text is not UTF-8'

off='B = alloc(60K)'
for comment in "-- $off" "--$off" "% $off" "%%$off" '%free(A)' "; $off" "! $off" "' $off" \
	"REM $off" ":: $off" "1. -- $off" "/* $off\n * $off // */" "<!--\n$off\n-->" "(* $off *)" \
	"{- $off -}" "--[[\n$off\n]]" "%{\n$off\n%}" "\"\"\"\n$off\n\"\"\"" "=begin\n$off\n=end" \
	"#if 0\n#ifdef X\n#endif\n$off\n#else" '# /* not opened' '=====' '```c'; do
	accepts "the comment ${comment%%\\n*}" "A = alloc(80K)\n$comment\nfree(A)" "$plain"
done
for remark in '# if 0 bytes are left, this fails' '#if 0 blocks are free' '# if 0 (zero) is left'; do
	accepts "the remark $remark" "$remark\nA = alloc(80K)\n# else it works\nfree(A)" "$plain"
done
accepts 'remarks in a disabled branch' "# if 0 // off\n# if it fails\n# else it works\n$off
#else\n$plain\n#endif" "$plain"
for opener in '#ifdef BIG' '#ifndef BIG' '#if 1' '# if defined(BIG)' '#if 0\n#elif BIG'; do
	warns "the condition $opener" "$opener\nA = alloc(80K)\n#else\nfree(A)\n#endif" "$plain" \
		'every other branch runs'
done
accepts 'a condition in a comment' "/*\n#ifdef BIG\n#endif\n*/\n$plain" "$plain"
refuses 'a comment without an end' "A = alloc(1)\n/* x\n$off" ":2: the comment that starts here"
refuses 'a mark that may be a comment' "A = alloc(1)\n%$off" ":2: '%B' could be a name or"
warns 'an unknown mark' "A = alloc(1)\n>>$off" "A = alloc(1)\n>>$off" "all of '>>B' is taken"
warns 'a lone bullet' "A = alloc(1)\n* $off" "A = alloc(1)\n$off" 'taken for a bullet'

for marks in '1. |2. ' '1)|2)' '(1) |(2) ' '[1] |[2] ' '1: |2: ' 'a. |b. ' 'iv) |v) ' '1.1. |1.2. ' \
	'Step 1: |Step 2: ' '     1\t|     2\t' '1.|2.' '1 - |2 - ' '- |- ' '* |* ' '•|•' '> |> ' \
	'- [ ] |- [x] '; do
	one=${marks%|*}'A = alloc(80K)\n' two=${marks#*|}
	accepts "the list $marks" "$one${two}free(A)" "$plain"
done
refuses 'a live name in a list' "1. A = alloc(80K)\n2. $off\n3. A = alloc(80K)" \
	":3: 'A' is still allocated, from line 1"
refuses 'a live name after plain numbers' '1 A = alloc(1)\n2 A = alloc(1)' 'still allocated'
refuses 'a name without its prefix' 'then A = alloc(1)\nfree(A)' "line 1 calls its block 'then A'"

for step in 'void *A = alloc(80K);' 'struct a_b ** const A=(struct a_b **) malloc(80 * 1024);' \
	'auto A = alloc(5 * (1UL << 14))' 'uint8_t*A = calloc(20, 4K)' 'alloc A 80K' \
	'ALLOC(A, 80 KiB)' 'A := alloc 80K -- x' 'A=80K' 'A = realloc(NULL, 2 * 5 << 13)' \
	'A /* x */ = alloc(80K) % y' 'A = alloc(80K) ; needs 128K' '"A = alloc(80K)",,'; do
	accepts "$step" "$step\nfree(A)" "$plain"
done
for step in 'free A' 'A ends' 'free((void *)A);' 'release A ! x' 'free(A).'; do
	accepts "$step" "A = alloc(80K)\n$step" "$plain"
done
names=$(for name in '10 pages' '20 pages' 'long buffer' 'short buffer' 'cpu0: rx' 'cpu1: rx' 0:a \
	1:a 1.5 1. %1 "'A'" '*p' 'a*b' 'logs/*' 'a -- b' rem 'free list' alloc pool NULL; do
	echo "$name = alloc(1)" >&3
	echo "free($name)"
done 3>"$tmp/names")
names=$(cat "$tmp/names")$'\n'$names
accepts 'the odd names of version 1' "$names" "$names"
again='%1 = alloc(1)\nA = alloc(1)\nfree(%1)\n%1 = alloc(1)'
accepts 'a mark that a free has proved' "$again" "$again"
accepts 'a trace in which every name has a mark' '%1 = alloc(1)' '%1 = alloc(1)'

warns 'a dot that may group thousands' 'A = alloc(1.024K)' 'A = alloc(1049)' 'thousands separator'
warns 'two styles' 'n = 4\nA = alloc(1)' 'n = alloc(4)\nA = alloc(1)' ":1: warning: 'NAME = SIZE'"
for size in 010 010UL '1 * 010' '(0010) << 0'; do
	warns "the octal $size" "A = malloc($size)" 'A = alloc(10)' 'leading zero for octal'
done
accepts 'zeroes that mean the same in C' 'A=0x010\nB=007\nC=1010\nD=1.0010K\nE=010 K' \
	'A = alloc(16)\nB = alloc(7)\nC = alloc(1010)\nD = alloc(1026)\nE = alloc(10K)'
for name in RAM Speicher; do
	warns "the setting $name" "$name = 1M\nA = 80K\nA ends" "$name = alloc(1M)\n$plain" \
		":1: warning: '$name' is taken for a block"
done
warns 'a setting among long names' 'frame = 1K\nmaxSize = 1M' 'frame = alloc(1K)\nmaxSize = alloc(1M)' \
	":2: warning: 'maxSize'"
accepts 'such a name if it is freed' 'RAM = 1M\nA = 1\nRAM ends' 'RAM = alloc(1M)\nA = alloc(1)\nfree(RAM)'

for table in 'op,name,size\nalloc,A,80K\nfree,A,' '"Op";"ID";"Bytes"\n"alloc";"A";81920\nfree;A;81920' \
	'alloc, A, 80 KiB,,\n,,,,\nfree, A,,,'; do
	accepts "the table $table" "$table" "$plain"
done
refuses 'columns in another order' 'op,size,id\nalloc,80,1' ':1: the columns must be'
refuses 'a unit in the header' 'op,name,size_kb\nalloc,A,80' ':1: the columns must be'
refuses 'a fourth column' 'alloc,A,1,024' 'expected the three columns'
refuses 'a separator in a cell' 'alloc,A,"1,024"' 'has a separator'
refuses 'two names in a row' 'alloc,A,1\nalloc,B,1\nfree,A,B' "'B' follows the step"

refuses 'a setting' 'Memory = 1M\nA = 80K' 'looks like a setting'
refuses 'a separator in place of a name' 'alloc(1,024)' 'needs a name and a size'
refuses 'a sum' 'A = alloc(4K + 1)' "operator other than"
refuses 'sizeof' 'A = malloc(4 * sizeof(int))' 'uses sizeof'
refuses 'a product that overflows' 'A = alloc(4G * 4G)' 'is too large'
refuses 'a shift that overflows' 'A = alloc(3 << 62)' 'is too large'
refuses 'a count that overflows' 'A = calloc(4G, 4G)' 'is too large'

for title in 'Buddy homework 3' 'Allocation trace (week 12):' '伙伴系统'; do
	warns "the title $title" "$title\n---\n$plain" "$plain" ':1: warning: this line is taken for a'
done
for slip in 'B = aloc(60K)' 'B alloc(60K)' 'aloc B' 'Fere B' 'B 60K' 'buf: 4096' 'get B 8' \
	'Give it 8 KB' 'get(B)' 'buf60K' '1. Introduction'; do
	refuses "$slip as a title" "$slip\n$plain" ":1: expected"
done
refuses 'a title after a step' "$plain\nBuddy homework 3" ':3: expected'

accepts realloc 'A=alloc(1)\nrealloc(a, 2)\nrealloc A 3\nB = realloc(A, 4, exact)\nA=alloc(5)' \
	'A = alloc(1)\nA = realloc(A, 2)\nA = realloc(A, 3)\nB = realloc(A, 4, exact)\nA = alloc(5)'
refuses 'the old name after a realloc' 'A=alloc(1)\nB=realloc(A, 2)\nfree(A)' 'freed, on line 2'
refuses 'a realloc onto a live name' 'A=alloc(1)\nB=alloc(1)\nB=realloc(A, 2)' 'still allocated'
refuses 'a realloc of nothing' 'A = realloc(A, 2)' "unknown name 'A'"
refuses 'a realloc without a size' 'A=alloc(1)\nA = realloc(2)' 'needs a name and a size'

# event KIND ADDRESS KIB [SOURCE]
event()
{
	printf '%16s-384     [000] .....    39.274671: buddy_%s: phys_addr=%s size=%s source=%s\\n' \
		"${task:-<...>}" "$1" "$2" $(($3 * 1024)) "${4:-device}"
}
lost='CPU:1 [LOST 12 EVENTS]\n'
accepts 'a recording' "# tracer: nop\n$(event alloc 0x20000 128; task='a#b (c)' event alloc 0 4 |
	sed s/=0/=0x0/; event alloc 0x1000 8; event alloc 0x4000 12)# $(event free 0x1000 8
	)sh-1 [001] 40.000000: sched_wakeup: comm=a\n$(event free 0x20000 128)" \
	'0x20000 = alloc(128K)\n0x0 = alloc(4K)\n0x1000 = alloc(8K, exact)
0x4000 = alloc(12K, exact)\nfree(0x20000)'
accepts 'perf and trace-cmd' 'cpus=2
a 1 [000] 1.000000: buddy:buddy_alloc: phys_addr=0x1000 size=4096 source=device
a-1 [000] 1.000000: buddy_free:      phys_addr=0x1000 size=4096 source=device' \
	'0x1000 = alloc(4K)\nfree(0x1000)'
warns 'a recording that starts in the middle' "$(event alloc 0x1000 4; event free 0x2000 8)" \
	'0x2000 = alloc(8K)\n0x1000 = alloc(4K)\nfree(0x2000)' ':2: warning: the allocation of 0x2000'
is 'lost events are made up for' '0x1000 = alloc(4K)
0x4000 = alloc(4K)
free(0x1000)
0x0 = alloc(8K)
free(0x4000)
3' "$(from "$(event alloc 0x1000 4)$lost$(event alloc 0x0 8; event free 0x4000 4)" 2>"$tmp/err"
	grep -c ':3: .*free of 0x1000\|:4: .*allocation of 0x4000\|:2: .*were lost' "$tmp/err")"
accepts "the kernel API's late free" "$(for kind in alloc alloc free; do
	event $kind 0x1000 4 kernel; done)" '0x1000 = alloc(4K)\nfree(0x1000)\n0x1000 = alloc(4K)'
warns 'a refused request' "$(printf 'buddy_fail: size=%s error=%s source=device\n' 5 -12 6 -122)" \
	'refused = alloc(5)\nfree(refused)' 'found no room'
warns "and a file's growth, as release 1.3 traced it" 'buddy_fail: size=7 error=-28 source=device' \
	'refused = alloc(7)\nfree(refused)' 'found no room'

# Each line is as its tracer prints it, and may stand before, among or after the events.
while IFS= read -r other; do
	accepts "the tracer's line $other" "$other\n$(event alloc 0x1000 4)$other\n$(
		event free 0x1000 4)$other" '0x1000 = alloc(4K)\nfree(0x1000)'
done <<'END'
     sh-150     [001] ..... 132690145329: sched_process_exec: filename=/bin/sh pid=150
     sh-130   [000]           3: sched_process_exec:   filename=/bin/sh pid=130
sh-148       1..... 21762us*: sched_process_exec: filename=/bin/sh pid=148
   <...>-149       1..... 70465us : sched_process_exec: filename=/bin/sh pid=149
sh-162       0.....    2: device_ioctl <-__x64_sys_ioctl
  sh     150   0 0 00000000 00000001 [004e9f94] 1222.423ms (+0.114ms): <stack trace>
sched:sched_process_exec: filename=/bin/sh pid=208
sched_waking: comm=sh\n<user stack trace>\n =>  <00007f3a8d2fdd6b>
sh-1 [001] 14.638044: kernel_stack: <stack trace >\n=> bprm_execve (ffffffff939728fb)
sh 1 [000] 39.012778: a:b:\n\tffffffffc061e31d [unknown] ([buddy])\n\t           fdd6b ioctl+0x3b (/l)
 0)               |  device_ioctl [buddy]() {\n 0) ! 173.152 us  |  }
CPU 1 is empty\nPERF_RECORD_FINISHED_ROUND
END
accepts 'a marker that reads as a step' "$(event alloc 0x1000 4
	)sh-1 [001] 40.000000: tracing_mark_write: frame ends" '0x1000 = alloc(4K)'
refuses 'a line of no tracer' "$(event alloc 0x1000 4)Processed 23 events and lost 3 chunks!" ':2: exp'
warns 'a title with numbers' "Lab 3 part 2 of 4: pools\n$plain" "$plain" 'taken for a title'
for fields in 'size=4096 kernel=1' '(4096) size=0x1000 (4096) kernel=(1)'; do
	accepts "the raw fields $fields" "$(printf "buddy_%s: phys_addr=0x1000 $fields\n" alloc alloc free
		echo "buddy_alloc: phys_addr=0x2000 ${fields/%1/0}")" \
		'0x1000 = alloc(4K)\nfree(0x1000)\n0x1000 = alloc(4K)\n0x2000 = alloc(4K)'
done
warns 'a raw refusal' 'buddy_fail: size=0x10 (16) error=0xfffffff4 (-12) kernel=(0)' \
	'refused = alloc(16)\nfree(refused)' 'found no room'
refuses 'cut raw fields' 'buddy_free: phys_addr=0x1000 size=4096 kernel=' ':1: the event is'

# sized TRACE: the status of --min-pool, the size that it gives, and the line that it blames.
sized()
{
	printf '%b' "$1" | "$helpers/buddyctl" replay --min-pool --min-block 4K >"$tmp/out" 2>"$tmp/err"
	echo "$? $(sed -n '1 s/ .*//p' "$tmp/out")$(sed -n 's/.*\(:[0-9]*:\) events are missing.*/\1/p' "$tmp/err")"
}
pair=$(event alloc 0x1000 4; event free 0x1000 4)
header='# entries-in-buffer/entries-written: 350/802   #P:2'
latency='# latency: 0 us, #350/802, CPU#0 | (M:desktop VP:0, KP:0, SP:0 HP:0 #P:2)'
for mark in "$header" "$latency" 'CPU:1 [LOST 12 EVENTS]' 'CPU:1 [LOST EVENTS]' \
	'CPU:1 [12 EVENTS DROPPED]' 'inst: CPU:1 [EVENTS DROPPED]' '##### CPU 1 buffer started ####' \
	'sh   215 [001]    99.962330: PERF_RECORD_LOST lost 3'; do
	is "no size after $mark" '1 :1: 1 :3:' "$(sized "$mark\n$pair") $(sized "$pair$mark")"
done
for mark in "$header" "$latency"; do
	warns "the count in $mark" "$mark\n$pair" '0x1000 = alloc(4K)\nfree(0x1000)' \
		':1: warning: 452 events were overwritten'
	is 'a size if that count is zero' '0 pool_size=4K' "$(sized "${mark/802/350}\n$pair")"
	is 'or if the steps are written' '0 pool_size=4K' "$(sized "$mark\nA = 4K")"
done
is 'no size after an unmarked loss of a free' '1 :2:' "$(sized "$(event alloc 0x1000 4)$pair")"
is 'or of an allocation' '1 :3:' "$(sized "$pair$(event free 0x1000 4)")"
is 'a block that record also lists is no loss' '0 pool_size=4K' \
	"$(sized "$(task='<earlier>' event alloc 0x1000 4)$pair")"

refuses 'a cut event' "$(event alloc 0x1000 4)buddy_free: phys_addr=0x1000 size=40" ':2: the event is'
refuses 'events among steps' "A = alloc(1)\n$(event alloc 0x1000 4)" 'not both'
refuses 'a slip after a time' '1.000000: aloc A 1\n2.000000: alloc B 1' 'not both'
accepts 'an event as a comment' "A = alloc(1) # $(event alloc 0x1000 4)" 'A = alloc(1)'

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
refuses 'another call' 'A = mmap(1)' "not 'A = mmap(1)'"
refuses 'an open bracket' 'A = alloc(1' "')' is missing"
refuses 'two steps on a line' 'A = alloc(1); free(A)' 'on its own line'
refuses 'an escape sequence' 'A\x1b[2J = alloc(1)' 'U+001B'
refuses 'half a UTF-16 pair' '\xff\xfe\x00\xd8=\x001\x00' 'save the file as UTF-8'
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
