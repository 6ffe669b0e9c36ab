# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=bash
#
# Paths and helpers for the project's host-side scripts.

set -Eeuo pipefail

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
BUILD=$TOP/build
CACHE=${BUDDY_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/buddy}
export TOP BUILD CACHE

# A calling make must not pass its variables or job server on to Kbuild.
unset MAKEFLAGS MAKELEVEL MFLAGS

say()
{
	printf '%s\n' "$*" >&2
}

# As for env and timeout, this status means that the script itself failed, and has said why.
REPORTED=125

die()
{
	say "${0##*/}: $*"
	exit $REPORTED
}

# "set -e" alone would end a script in silence.
report_failure()
{
	local status=$?

	[[ $- == *e* ]] || return 0
	[ $status != $REPORTED ] || exit $status
	die "line ${BASH_LINENO[0]} of ${BASH_SOURCE[1]##*/} failed with status $status: $BASH_COMMAND"
}
trap report_failure ERR

# A script's help is the comment at its top.
if [[ ${1:-} =~ ^(-h|--help)$ ]]; then
	sed -n '1,3d; /^#/!q; s/^# \?//p' "$0"
	exit
fi

as_root()
{
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		command -v sudo >/dev/null || die "sudo is missing; as root, run: $*"
		sudo "$@"
	fi
}

# quietly LOG COMMAND...: show the command's output only if it fails.
quietly()
{
	local log=$1

	shift
	mkdir -p "${log%/*}"
	# In a subshell, so that a "die" in the command leaves its reason to be shown.
	("$@") >"$log" 2>&1 </dev/null && return
	tail -n 40 "$log" >&2
	die "'$1' failed; its whole output is in $log"
}

# Jobs that run side by side must take turns with apt.
apt_get()
{
	mkdir -p "$CACHE"
	{
		flock 7
		quietly "$CACHE/apt.log" as_root env DEBIAN_FRONTEND=noninteractive apt-get "$@"
	} 7>"$CACHE/apt.lock"
}

apt_update()
{
	say "Updating the package lists"
	# One unreachable source is no reason to stop, if it is not needed.
	(apt_get update) || true
}

# debian_version: print 12 or 13 if this machine can use the guest kernels of that Debian, or fail.
debian_version()
{
	command -v apt-get >/dev/null && [ "$(dpkg --print-architecture)" = amd64 ] &&
		grep -soE '^1[23]\b' /etc/debian_version
}

# The kernel that guests boot unless the user names one.
default_kernel()
{
	if debian_version >/dev/null; then
		echo 6.12
	else
		echo local
	fi
}

# Packages whose names differ among apt, dnf and pacman.
PACKAGE_NAMES='
build-essential          gcc                   base-devel
device-tree-compiler     dtc                   dtc
g++                      gcc-c++               gcc
groff-base               groff-base            groff
pkgconf                  pkgconf-pkg-config    pkgconf
python3                  python3               python
python3-sphinx           python3-sphinx        python-sphinx
qemu-system-arm          qemu-system-aarch64   qemu-system-aarch64
qemu-system-x86          qemu-system-x86-core  qemu-system-x86
rpm                      rpm-build             rpm-tools
sqlite3                  sqlite                sqlite
xz-utils                 xz                    xz
'

# install_command APT-PACKAGES DNF-PACKAGES PACMAN-PACKAGES: print the command for this machine's
# package manager, or all three if it has none of them.
install_command()
{
	local commands=("sudo apt install $1" "sudo dnf install $2" "sudo pacman -S $3") command

	for command in "${commands[@]}"; do
		command -v "$(cut -d ' ' -f 2 <<<"$command")" >/dev/null || continue
		echo "run '$command'"
		return
	done
	echo "run '${commands[0]}', '${commands[1]}' or '${commands[2]}'"
}

# check_commands PACKAGE[:COMMAND]...: end with one message that covers every missing command.
check_commands()
{
	local item missing=() for_apt=() for_dnf=() for_pacman=() names

	for item; do
		[[ $item == *:* ]] || continue
		! PATH=$PATH:/usr/sbin:/sbin command -v "${item#*:}" >/dev/null || continue
		read -ra names < <(awk -v name="${item%:*}" '$1 == name' <<<"$PACKAGE_NAMES") ||
			names=("${item%:*}"{,,})
		missing+=("${item#*:}")
		for_apt+=("${names[0]}") for_dnf+=("${names[1]}") for_pacman+=("${names[2]}")
	done
	[ ${#missing[@]} = 0 ] || die "missing ${missing[*]}:" \
		"$(install_command "${for_apt[*]}" "${for_dnf[*]}" "${for_pacman[*]}")"
}

# need PACKAGE[:COMMAND]...: install the packages that are missing, unless apt would have to remove
# another. Without apt, look for each COMMAND instead.
need()
{
	local item missing=()

	if ! command -v apt-get >/dev/null; then
		check_commands "$@"
		return
	fi

	for item in "${@%:*}"; do
		[ "$(dpkg-query -Wf '${db:Status-Status}' "$item" 2>/dev/null)" = installed ] ||
			missing+=("$item")
	done
	[ ${#missing[@]} != 0 ] || return 0
	say "Installing packages: ${missing[*]}"
	apt_update
	apt_get install -y --no-install-recommends --no-remove "${missing[@]}"
}

# need_guest_tools [PACKAGE[:COMMAND]...]: what any x86-64 guest needs, and those packages too.
# shellcheck disable=SC2120 # they are optional
need_guest_tools()
{
	local tools=(make:make gcc:gcc libc6-dev cpio:cpio xz-utils:xz qemu-system-x86:qemu-system-x86_64)

	if ! debian_version >/dev/null; then
		tools+=(kmod:modprobe zstd:zstd)
		# Either of apt's two busybox packages will do.
		command -v busybox >/dev/null || tools+=(busybox:busybox)
	fi
	need "${tools[@]}" "$@"
}

# decompress FILE: print a module, however its distribution has compressed it.
decompress()
{
	case $1 in
	*.zst)	zstd -dcqf "$1" ;;
	*.gz)	gzip -dcf "$1" ;;
	*)	xz -dcf "$1" ;;
	esac
}

# has_option KERNEL-FOLDER OPTION: whether a kernel was configured with it.
has_option()
{
	grep -q "^CONFIG_$2=y" "$1/kdir/.config"
}

# A row for each architecture: the kernel's option, Debian's name, the prefix of the cross compiler,
# the console, the number of CPUs, the emulator's package, and its command.
# An emulator without a package is in the kernel's folder.
ARCHITECTURES='
UML   amd64   -
X86   amd64   -                    ttyS0   2 qemu-system-x86 qemu-system-x86_64
ARM64 arm64   aarch64-linux-gnu-   ttyAMA0 2 qemu-system-arm qemu-system-aarch64 -M virt -cpu cortex-a76
ARM   armhf   arm-linux-gnueabihf- ttyAMA0 1 qemu-system-arm qemu-system-arm -M virt,highmem=off -cpu cortex-a15
RISCV riscv64 riscv64-linux-gnu-   ttyS0   1 -               qemu-system-riscv64 -M virt -cpu rv64,svpbmt=on
'

# architecture_of KERNEL-FOLDER: set a variable for each column of that kernel's row.
# shellcheck disable=SC2034 # "run" uses them
architecture_of()
{
	local option

	while read -r option arch cross console cpus emulator_package emulator; do
		cross=${cross#-} emulator_package=${emulator_package#-}
		! has_option "$1" "$option" || return 0
	done <<<"$ARCHITECTURES"
	die "no guest has the architecture of $1"
}

# build_for KERNEL: set where programs for that kernel's guests go, and how make builds them.
build_for()
{
	local folder

	folder=$("$TOP/tools/guest/kernel" "$1")
	architecture_of "$folder"
	programs=$BUILD
	if [ -n "$cross" ]; then
		need "gcc-${cross%-}:${cross}gcc" "libc6-dev-$arch-cross"
		programs=$BUILD/${cross%%-*}
	fi
	make_for_guest=(make -s V=1 -j"$(nproc)" "BUILD=$programs" "CROSS_COMPILE=$cross" "CC=${cross}gcc")
	mkdir -p "$BUILD"
	flock "$BUILD" "${make_for_guest[@]}" -C "$TOP/tools" O="$programs/tools" >&2
}
