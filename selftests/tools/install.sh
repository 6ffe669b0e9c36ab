#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# What "make install" delivers: the ABI, the header, the manuals and completion.

# shellcheck source=selftests/lib/tap.sh
. selftests/lib/tap.sh

built=$(realpath "build/selftests/tools/helpers/tools")
version=$(make -s -C tools version)
root="$tmp/a root"
usr=$tmp/link/opt/b
lib=$usr/lib/arch
tools() { MAKEFLAGS='' make -s -C tools O="$built" DESTDIR="$root" PREFIX=/opt/b "$@"; }
files() { (cd "$root/opt/b" && find . ! -type d | LC_ALL=C sort | xargs -r); }

prints 'install' '' tools LIBDIR=/opt/b/lib/arch install
ln -s "$root" "$tmp/link"
prints 'installed files' "$(echo ./bin/buddyctl ./include/{buddy_ioctl.h,libbuddy.h} \
	./lib/arch/{libbuddy.{a,so,so.1,so."$version"},pkgconfig/libbuddy.pc} \
	./share/{bash-completion/completions/buddyctl,man/man{1/buddyctl.1,3/libbuddy.3}})" files

since_1_0=$(printf '%s\n' buddy_buf_{alloc,export,free,name,open} \
	buddy_dev_{close,fd,info,next_name,open,remove_name,walk} \
	buddy_heap_{aligned_alloc,alloc,calloc,create,destroy,free,get_stats,phys_addr} \
	buddy_heap_{policy_name,realloc,usable_size,walk})
since_1_1=$(printf '%s\n' buddy_buf_{import,map,sync,unmap} buddy_heap_{dma_addr,dma_to_ptr,sync} \
	buddy_dev_{access,add_pool,attach,describe,detach,next_device,next_mapping,remove_pool})
since_1_2=$(printf '%s\n' buddy_buf_describe buddy_dev_attach_with)
since_1_3=$(printf '%s\n' buddy_heap_{alloc,free}_burst)
since_1_4=$(printf '%s\n' buddy_buf_open_or_create buddy_dev_usage)
symbols=$(printf '%s\n' "$since_1_0" "$since_1_1" "$since_1_2" "$since_1_3" "$since_1_4" | LC_ALL=C sort)
versioned() { awk -v version="$1" '{ print $0 "@@LIBBUDDY_" version }' <<<"$2"; }
exported() { LC_ALL=C nm --defined-only "$@" | awk 'NF == 3 && $2 != "A" { print $3 }'; }
prints 'versioned symbols' \
	"$({ versioned 1.0 "$since_1_0"; versioned 1.1 "$since_1_1"; versioned 1.2 "$since_1_2"
	      versioned 1.3 "$since_1_3"; versioned 1.4 "$since_1_4"; } | LC_ALL=C sort)" \
	exported -D "$lib/libbuddy.so"
prints 'the archive has no other global' "$symbols" exported -g "$lib/libbuddy.a"

# with_lto COMPILER: the globals of an archive that is built so, and which works.
with_lto()
{
	MAKEFLAGS='' make -s -C tools O="$tmp/$1" CC="$1" CFLAGS='-O1 -g -flto' "$tmp/$1/libbuddy.a" &&
		"$1" -Itools/libbuddy -Imodule/uapi -o "$tmp/clash" "$tmp/clash.c" "$tmp/$1/libbuddy.a" &&
		"$tmp/clash" && exported -g "$tmp/$1/libbuddy.a"
}
cat >"$tmp/clash.c" <<'END'
#include <libbuddy.h>

int tree_insert, buddy_core_init;

int main(void)
{
	return !buddy_heap_alloc(buddy_heap_create(NULL, NULL), 1);
}
END
for compiler in gcc clang; do
	prints "nor has it with $compiler -flto" "$symbols" with_lto "$compiler"
done
is 'soname' libbuddy.so.1 "$(objdump -p "$lib/libbuddy.so" | awk '/SONAME/ { print $2 }')"
is 'no printing' '' "$(nm -u "$lib/libbuddy.a" | grep -E 'print|puts|write')"
is 'no writable data but to identify threads' 'last_generation this_thread thread_indexes' \
	"$(objdump -t "$lib/libbuddy.a" | grep -E ' \.(t?data|t?bss|data\.rel|data\.rel\.local)\s' |
		awk '$NF !~ /^\./ { print $NF }' | LC_ALL=C sort | xargs)"

read -ra flags < <(PKG_CONFIG_SYSROOT_DIR=$tmp/link PKG_CONFIG_LIBDIR=$lib/pkgconfig \
	pkg-config --cflags --libs "libbuddy = $version")
flags+=(-Wall -Wextra -Wshadow -pedantic -Werror -o "$tmp/program")
cat >"$tmp/program.cc" <<'END'
#include <libbuddy.h>

#define AT(type, member, offset) static_assert(offsetof(type, member) == (offset), #member)
constexpr size_t word = sizeof(void *);

static_assert(sizeof(buddy_buf_options) == 48 && sizeof(buddy_heap_stats) == 128, "sizes");
static_assert(BUDDY_POLICY_SLAB == 1 && BUDDY_POLICY_WORST_FIT == 5, "policies");
AT(buddy_buf_options, align, 8);
AT(buddy_buf_options, below, 16);
AT(buddy_buf_options, pool, 24);
AT(buddy_heap_options, device, 24 + 3 * word);
AT(buddy_buf, data, 24);
AT(buddy_heap_options, spare_chunks, 12 + 3 * word);
AT(buddy_heap_stats, failures, 64);
AT(buddy_heap_stats, shortages, 72);
AT(buddy_heap_block, group_size, 7 * word);

int main()
{
	buddy_heap *heap = buddy_heap_create(nullptr, nullptr);

	return buddy_heap_usable_size(heap, buddy_heap_alloc(heap, 100)) != 128;
}
END
prints 'a C++ program builds with pkg-config' '' g++ -std=c++11 "$tmp/program.cc" "${flags[@]}"
prints 'and runs on the shared library' '' env LD_LIBRARY_PATH="$lib" "$tmp/program"
for example in 1 3; do
	awk -v n=$example '/^[^ \t]/ { on = /code:: c$/ && ++seen == n; next } on' \
		Documentation/library.rst >"$tmp/example.c"
	prints "the manual's example $example builds" '' gcc -std=c99 "$tmp/example.c" "${flags[@]}"
done

# lacks FILE WORD...: print the words that are not in a manual.
lacks()
{
	for word in "${@:2}"; do
		sed 's/\\-/-/g' "$1" | grep -qw -- "$word" || echo "$word"
	done
}
PATH=$usr/bin:$PATH
mapfile -t commands < <(buddyctl --help | awk '/^  [a-z]/ { print $1 }')
mapfile -t options < <(for command in "${commands[@]}"; do buddyctl "$command" --help; done |
	awk '/^  --/ { print $1 }' | sort -u)
is 'help lists every command and option' '25 42' "${#commands[@]} ${#options[@]}"
for manual in "$usr/share/man/man1/buddyctl.1" Documentation/buddyctl.rst; do
	prints "so does ${manual##*/}" '' lacks "$manual" "${commands[@]}" "${options[@]}"
done
mapfile -t calls <<<"$symbols"
prints 'libbuddy.3 has every call' '' lacks "$usr/share/man/man3/libbuddy.3" "${calls[@]}"
prints 'the man pages format cleanly' '' groff -man -ww -z "$usr"/share/man/man?/*

# unlike_help COMMAND: print the lines of its help that its part of the man page lacks.
unlike_help()
{
	local part line

	part=$(sed -n "/^   $1\( \|$\)/,/^ \{0,3\}[^ ]/p" "$tmp/man" | tr -s ' \n' ' ')
	buddyctl help "$1" | tr -s ' ' | grep -vE '^(Usage:|Examples:| --device| --help)' |
		while read -r line; do
			[[ $part == *"$line"* ]] || echo "$line"
		done
	buddyctl help "$1" | sed '1,/^Examples:/d' | grep -q "buddyctl $1" || echo 'no example'
}
groff -man -Tascii -P-cbou -rHY=0 -rLL=1000n "$usr/share/man/man1/buddyctl.1" >"$tmp/man"
for command in "${commands[@]}"; do
	prints "the man page has the help of $command" '' unlike_help "$command"
done

# completes LINE: what follows "buddyctl". Bash starts a new word after each of " =:".
completes()
{
	local COMP_LINE="buddyctl $1" COMPREPLY=()
	local COMP_POINT=${#COMP_LINE}

	_buddyctl "$built/../buddyctl-mock" "${COMP_LINE##*[ =:]}"
	echo "${COMPREPLY[*]}"
}
# shellcheck source=tools/buddyctl/completion.bash
. "$usr/share/bash-completion/completions/buddyctl"
while IFS='|' read -r line choices; do
	prints "completes '$line'" "$choices" completes "$line"
done <<'END'
re|replay record read
help rm|rm-pool rm-heap rm
replay --ma|--map
heap --policy b|buddy best-fit
compare --work=|random equal churn
create --device /dev/null a --pool |0 1
rm-pool --device /dev/null |0 1
rm --device /dev/null a z|z
write --device /dev/null --offset 1 z|z
write --device /dev/null a z|
read --device /dev/null --offset z|
END
mapfile -t devices < <(find /sys/bus/{pci,platform}/devices/ -type l -printf '%f\n' 2>/dev/null)
for device in "${devices[@]::1}"; do
	prints 'completes a device after its last colon' "${device##*:}" completes "attach $device"
done

prints 'uninstall' '' tools LIBDIR=/opt/b/lib/arch uninstall
prints 'nothing is left' '' files

finish
