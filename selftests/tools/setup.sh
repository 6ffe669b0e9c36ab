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
rm a|a line starts with add-pool, attach or create, not with 'rm'
setup|a line starts with add-pool, attach or create, not with 'setup'
sudo|a line starts with add-pool, attach or create, not with 'sudo'
\e[2J 1|a line starts with add-pool, attach or create, not with '\x1b[2J'
add-pool|add-pool needs SIZE
add-pool 1M huge|unexpected argument 'huge'
add-pool 1M --hugh|add-pool has no option '--hugh'
add-pool 1M --at|option '--at' needs a value
add-pool 1M --help|--help has no meaning in a file
attach nothing|no PCI or platform device is named 'nothing'
create .a 1|cannot create '.a': a name is 1 to 63
create ä 1|cannot create 'ä': a name is 1 to 63
create a 1 --mode 888|--mode '888' must be octal
create a 1 --mode 1640|--mode '1640' must be octal
create a 1 --owner no.body|there is no user 'no.body'
create a 1 --group no.body|there is no group 'no.body'
END
fails 'no pool is the last' 2 'conf:1: --pool last needs an add-pool' with 'create a 1 --pool last'
fails 'nor on the command line' 2 "--pool 'last' must be" buddyctl create a 1 --pool last
fails 'no file' 2 "cannot open $tmp/none" buddyctl setup "$tmp/none"
fails 'no text' 2 'buddyctl:1: ' buddyctl setup --check "$(command -v buddyctl)"
sed -i '$d' "$tmp/plain"
fails 'no module' 1 'plain:3: cannot open' buddyctl setup --device "$tmp/none" "$tmp/plain"
finish
