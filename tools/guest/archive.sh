# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=bash disable=SC2154 # the caller sets $dir
#
# Unpacks Debian's packages of any suite and architecture, without installing them.
# The caller sets $dir to its folder in the cache.

# shellcheck source=tools/guest/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

# Options for apt, which use_archive sets.
apt=()

# depends PACKAGE PATTERN: print the dependencies whose names match. An unknown package has none.
depends()
{
	{ apt-cache "${apt[@]}" depends "$1" 2>/dev/null || true; } |
		awk -v re="$2" '/Depends:/ && $2 ~ re { print $2 }'
}

# unpack FOLDER PACKAGE...
unpack()
{
	local to=$1 deb

	shift
	say "Downloading $*"
	mkdir -p "$to"
	(cd "$to" && quietly "$dir/log" apt-get "${apt[@]}" download "$@")
	for deb in "$to"/*.deb; do
		dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$to"
		rm "$deb"
	done
}

need_archive()
{
	debian_version >/dev/null || die "${dir##*/} comes from Debian's archive, and needs Debian 12" \
		"or 13 on x86-64; elsewhere use KERNEL=local, or KSRC=folder for a source tree"
	# Debian drops old kernel packages, so stale lists name files that are gone.
	apt_update
}

debian_mirror()
{
	# shellcheck disable=SC2016 # apt expands it
	apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p | grep . ||
		die "apt knows no mirror of Debian"
}

# use_archive ARCHITECTURE [SUITE]: package lists of its own, so that the machine's apt never hears
# of either. Another suite comes from the mirror that this machine gets Debian from.
use_archive()
{
	local state=$dir/apt/$1 mirror

	mkdir -p "$state"/{lists,archives}/partial
	touch "$state/status"
	apt=(-o "APT::Architecture=$1" -o "APT::Architectures::=$1" -o "Dir::State=$state"
	     -o "Dir::State::status=$state/status" -o "Dir::Cache=$state" -o Acquire::Languages=none)
	if [ -n "${2:-}" ]; then
		mirror=$(debian_mirror)
		echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $2 main" \
			>"$state/sources.list"
		apt+=(-o "Dir::Etc::SourceList=$state/sources.list" -o Dir::Etc::SourceParts=-
		      -o APT::Default-Release=)
	fi
	apt-get "${apt[@]}" update >"$dir/log" 2>&1 || true
}

# unpack_whole FOLDER PACKAGE...: with all that they depend on.
unpack_whole()
{
	local packages

	mapfile -t packages < <(apt-get "${apt[@]}" install -s --no-install-recommends "${@:2}" |
		awk '$1 == "Inst" { print $2 }')
	[ ${#packages[@]} != 0 ] || die "apt cannot find all that ${*:2} needs"
	unpack "$1" "${packages[@]}"
}

# adopt ROOT PATH...: make the programs there, which are another suite's, use the loader and the
# libraries in ROOT.
adopt()
{
	local loader=("$1"/usr/lib/*/ld-linux*) file

	need patchelf:patchelf
	find "${@:2}" -type f -executable | while read -r file; do
		patchelf --print-interpreter "$file" &>/dev/null || continue
		patchelf --set-interpreter "${loader[0]}" "$file"
		patchelf --force-rpath --set-rpath "${loader[0]%/*}" "$file"
	done
}
