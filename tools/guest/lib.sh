# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=bash
#
# Paths and helpers for the project's host-side scripts.

set -euo pipefail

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

die()
{
	say "${0##*/}: $*"
	exit 1
}

as_root()
{
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		sudo "$@"
	fi
}

# quietly LOG COMMAND...: show the command's output only if it fails.
quietly()
{
	local log=$1

	shift
	mkdir -p "${log%/*}"
	"$@" >"$log" 2>&1 </dev/null && return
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

# need PACKAGE[:COMMAND]...: install the Debian packages that are missing.
# Without apt, look for each COMMAND and name what is not there.
need()
{
	local item missing=()

	if ! command -v apt-get >/dev/null; then
		for item; do
			[[ $item != *:* ]] || command -v "${item#*:}" >/dev/null ||
				missing+=("${item#*:} (Debian package ${item%:*})")
		done
		[ ${#missing[@]} = 0 ] || die "please install: ${missing[*]}"
		return
	fi

	for item in "${@%:*}"; do
		[ "$(dpkg-query -Wf '${db:Status-Status}' "$item" 2>/dev/null)" = installed ] ||
			missing+=("$item")
	done
	[ ${#missing[@]} != 0 ] || return 0
	say "Installing Debian packages: ${missing[*]}"
	apt_update
	apt_get install -y --no-install-recommends --no-remove "${missing[@]}"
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

# build_for KERNEL-FOLDER: set where programs for that kernel's guests go, and how make builds them.
build_for()
{
	architecture_of "$1"
	programs=$BUILD
	if [ -n "$cross" ]; then
		need "gcc-${cross%-}:${cross}gcc" "libc6-dev-$arch-cross"
		programs=$BUILD/${cross%%-*}
	fi
	make_for_guest=(make -s V=1 -j"$(nproc)" "BUILD=$programs" "CROSS_COMPILE=$cross" "CC=${cross}gcc")
	mkdir -p "$BUILD"
	flock "$BUILD" "${make_for_guest[@]}" -C "$TOP/tools" O="$programs/tools" >&2
}
