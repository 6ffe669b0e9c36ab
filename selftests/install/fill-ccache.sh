# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=bash
#
# The stages' builds, at the same paths, in a throwaway copy of their system that is not emulated.
# The guest gets only the compiler's cache from it. A build that is missing here is slow there.

release=$(ls /lib/modules)
export KDIR=/lib/modules/$release/build

git clone -q /buddy/buddy.git /buddy/checkout
make -C /buddy/checkout deb
for package in /buddy/{first,checkout/build/deb}/buddy-dkms_*.deb; do
	dpkg-deb --fsys-tarfile "$package" | tar -xC / ./usr
	dkms build -k "$release" "buddy/$(dpkg-deb -f "$package" Version)"
done
# DKMS makes this link when it installs, and client.mk follows it.
ln -s "$(dpkg-deb -f "$package" Version)/$release/x86_64" "/var/lib/dkms/buddy/kernel-$release-x86_64"

git clone -q /buddy/buddy.git /tmp/clone
make -C /tmp/clone install DESTDIR=/
cp -r /tmp/clone/tools/examples/client /tmp/client
for share in /usr{,/local}/share/buddy; do
	make -C "$KDIR" M=/tmp/client BUDDY="$share" modules
done
ccache --zero-stats
