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

# build_for KERNEL-FOLDER: set where programs for that kernel's guests go, and how make builds them.
build_for()
{
	programs=$BUILD cross=
	if has_option "$1" ARM64; then
		need gcc-aarch64-linux-gnu:aarch64-linux-gnu-gcc libc6-dev-arm64-cross
		programs=$BUILD/aarch64 cross=aarch64-linux-gnu-
	fi
	make_for_guest=(make -s V=1 -j"$(nproc)" "BUILD=$programs" "CROSS_COMPILE=$cross" "CC=${cross}gcc")
	mkdir -p "$BUILD"
	flock "$BUILD" "${make_for_guest[@]}" -C "$TOP/tools" O="$programs/tools" >&2
}
