#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# test-guest STAGE: the part of "test" that runs inside its guest, from /srv.

# shellcheck disable=SC2016 # the inner shell expands the scripts

exec >/dev/ttyS1 2>&1
export HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin
cd /srv || exit
# shellcheck source=selftests/lib/tap.sh
. ./tap.sh
only_in_guest

export NAME=buddy EDU=0000:00:10.0
! grep -q '/buddy\.ko$' "/lib/modules/$(uname -r)/modules.builtin" || NAME=buddy_pool

# Every file but logs and bookkeeping, and what the shared lists say of the project.
inventory()
{
	find / -xdev -regextype egrep -regex \
		'/(srv|tmp|root|home|var/(log|cache|tmp|lib/(apt/lists/.+|dpkg|systemd)))' \
		-prune -o "$@" -print | sort
	ldconfig -p | sed -n /buddy/p - /etc/group /lib/modules/*/modules.dep
}
export -f inventory

# use SHARE: all that a user does once the project is installed.
use()
{
	holds "modprobe loads it under the right name, and udev gives it to the group" '
		modprobe buddy pool_size=1M min_block=64K
		grep "^$NAME " /proc/modules
		udevadm settle
		stat -c "%G %a" /dev/buddy /dev/dma_heap/buddy | uniq | xargs | grep -x "buddy 660"'
	holds "anyone else is refused, and doctor knows the cure" '
		runuser -u member buddyctl replay examples/textbook.trace 2>/tmp/error && exit 1
		grep -i permission /tmp/error
		runuser -u member buddyctl doctor >/tmp/doctor && exit 1
		grep -o "sudo usermod.*" /tmp/doctor | sh -e'
	holds "a member replays a trace" '
		runuser -u member buddyctl replay examples/textbook.trace >/tmp/replay
		head -n 1 /tmp/replay | grep -x "0:64K 1:128K 1:256K 1:512K 0:1024K"
		tail -n 1 /tmp/replay | grep -x "0:64K 0:128K 0:256K 0:512K 1:1024K"'
	holds "modprobe -r removes it" 'modprobe -r buddy; [ ! -e /dev/buddy ]'
	holds "a program builds with pkg-config and runs" '
		git -C buddy.git show HEAD:README.md | sed -n "/^\`\`\`c$/,/^\`\`\`$/{/^\`/!p}" >/tmp/a.c
		cc -o /tmp/a /tmp/a.c $(pkg-config --cflags --libs libbuddy)
		ldd /tmp/a | grep "libbuddy.so.1 => /"
		modprobe buddy
		buddyctl doctor $EDU >/tmp/doctor && exit 1
		sed -n "s/^ *cure: //p" /tmp/doctor | sh -e
		/tmp/a $EDU | grep "^4194304 bytes at 0x"'
	SHARE=$1 holds "another module builds against the kernel API and runs" '
		cp -r examples/client /tmp/client
		make -s -C /lib/modules/$(uname -r)/build M=/tmp/client BUDDY=$SHARE modules
		insmod /tmp/client/client.ko
		dmesg | grep "client: 16 pages at 0x"
		rmmod client
		modprobe -r buddy
		rm -r /tmp/client'
}

purge()
{
	holds "purging leaves nothing" '
		modprobe -r buddy
		rm -f /etc/modules-load.d/buddy.conf
		sed -i /^buddy/d /etc/initramfs-tools/modules
		dpkg --purge buddy-dkms buddyctl libbuddy-dev libbuddy1
		update-initramfs -u
		inventory | diff before -'
}

packages()
{
	useradd member
	inventory >before
	holds "the README's commands, as printed, install the packages and replay a trace" '
		git clone -q buddy.git readme
		cd readme
		sed -n "/^    make deb/,/^$/p" README.md >/tmp/commands
		echo y | bash -ex /tmp/commands | tee /tmp/readme
		tail -n 1 /tmp/readme | grep " 1:262144K$"
		dkms status | grep "^buddy.*: installed"
		modprobe -r buddy'
	use /usr/share/buddy
	holds "the commented example sets up loading at boot" '
		sed -i "s/^#options/options/" /etc/modprobe.d/buddy.conf
		sed -n "s/^# *\(.*modules-load.d.*\)/\1/p" /etc/modprobe.d/buddy.conf | sh -e'
	holds "so do the example configuration, in UTF-16, and a mount" '
		sed "s/$/\r/" /usr/share/buddy/buddy.conf | iconv -t UTF-16 >/etc/buddy.conf
		buddyctl setup --check
		echo "install uio_pci_generic modprobe -i uio_pci_generic &&" \
			"echo 1234 11e8 >/sys/bus/pci/drivers/uio_pci_generic/new_id" >/etc/modprobe.d/edu.conf
		echo uio_pci_generic >>/etc/modules-load.d/buddy.conf
		echo none /mnt buddyfs x-systemd.requires=buddy.service,nofail 0 0 >>/etc/fstab'
}

late_load()
{
	holds "systemd loaded it with its options" '
		buddyctl info | grep -x "user_quota *128M"
		udevadm settle
		stat -c %G /dev/buddy | grep -x buddy'
	holds "the unit made the pools, the buffers and the attachment" '
		systemctl is-enabled buddy.service
		systemctl start mnt.mount
		systemctl is-active buddy.service
		stat -c "%s %G %a" /mnt/frames | grep -x "100663296 video 660"
		buddyctl ls | grep "^window .* 0x68000000 "
		buddyctl devices | grep "^$EDU: 64 bits"
		systemctl restart buddy.service
		buddyctl info | grep -c "^pool " | grep -x 3'
	holds "a wrong line is in the journal with its place" '
		systemctl stop mnt.mount
		buddyctl rm frames window
		printf "add-pool 2M\ncreate ring 4Q\n" >/etc/buddy.conf
		systemctl restart buddy.service && exit 1
		journalctl --sync
		journalctl -b | grep "/etc/buddy.conf:2: size .4Q."
		rm /etc/buddy.conf /etc/modprobe.d/edu.conf
		sed -i /buddyfs/d /etc/fstab'
	holds "the heap gets the names of the camera stacks, unless another has them" '
		cd /dev/dma_heap
		[ ! -e linux,cma ]
		cp /usr/share/buddy/81-buddy-heap.rules /etc/udev/rules.d
		echo "KERNEL==\"null\", SYMLINK+=\"dma_heap/vidbuf_cached\"" >/etc/udev/rules.d/60-other.rules
		udevadm control --reload
		udevadm trigger --settle /dev/null
		udevadm trigger --settle /dev/dma_heap/buddy
		[ linux,cma -ef buddy ]
		[ vidbuf_cached -ef /dev/null ]
		rm /etc/udev/rules.d/60-other.rules
		udevadm control --reload
		udevadm trigger --settle /dev/null /dev/dma_heap/buddy
		[ vidbuf_cached -ef buddy ]
		rm /etc/udev/rules.d/81-buddy-heap.rules'
	holds "the udev example attaches the device, and loads the module for it" '
		modprobe -r buddy
		echo $EDU >/sys/bus/pci/drivers/uio_pci_generic/unbind
		cp /usr/share/buddy/80-buddy-attach.rules /etc/udev/rules.d
		udevadm control --reload
		echo $EDU >/sys/bus/pci/drivers/uio_pci_generic/bind
		udevadm settle
		buddyctl devices | grep "^$EDU: 64 bits, behind an IOMMU"
		cc -o /tmp/edu examples/edu.c $(pkg-config --cflags --libs libbuddy)
		runuser -u member buddyctl doctor $EDU
		/tmp/edu $EDU'
	holds "and also when udev replays the boot's events" '
		buddyctl detach $EDU
		udevadm trigger --action=add --subsystem-match=uio --settle
		buddyctl devices | grep "^$EDU: 64 bits"
		rm /etc/udev/rules.d/80-buddy-attach.rules'
	purge
}

upgrade()
{
	holds "the first release installs, and is set up to load from the initramfs" '
		dpkg -i first/*.deb
		sed -i "s/^#options/options/" /etc/modprobe.d/buddy.conf
		sed -n "s/^# *\(.*update-initramfs.*\)/\1/p" /etc/modprobe.d/buddy.conf | sh -e'
	holds "the upgrade asks nothing and reserves nothing" '
		apt install -y ./readme/build/deb/*.deb </dev/null
		[ ! -e /dev/buddy ]'
}

early_load()
{
	is "the upgrade left one module" $NAME "$(basename -a /lib/modules/*/updates/dkms/* | cut -d . -f 1)"
	holds "the new module had its pool before the root was mounted" '
		dmesg | grep -E "buddy: node|EXT4-fs.*mounted" | head -n 1 | grep "262144K in 1 extent"
		[ "buddyctl $(cat /sys/module/$NAME/version)" = "$(buddyctl --version)" ]
		modprobe -r buddy'
	use /usr/share/buddy
	purge
}

clone()
{
	inventory ! -type d >before
	holds "without headers, one line names the package" '
		git clone -q file:///srv/buddy.git /tmp/clone
		make -C /tmp/clone install KDIR=/nowhere 2>/tmp/error && exit 1
		grep -v "^make" /tmp/error | grep -c . | grep -x 1
		grep "linux-headers-$(uname -r)" /tmp/error'
	holds "PREFIX and DESTDIR are honoured" '
		make -s -C /tmp/clone install DESTDIR=/tmp/stage PREFIX=/opt/b
		[ -x /tmp/stage/opt/b/bin/buddyctl ]
		[ -z "$(find /tmp/stage ! -type d ! -path "/tmp/stage/opt/b/*")" ]
		inventory ! -type d | diff before -
		make -s -C /tmp/clone uninstall DESTDIR=/tmp/stage PREFIX=/opt/b
		[ -z "$(find /tmp/stage ! -type d)" ]'
	holds "make install works from a clone, and reserves nothing" '
		make -s -C /tmp/clone install
		mv /tmp/clone /tmp/away
		systemd-analyze verify --man=no buddy.service
		systemctl enable buddy.service
		[ ! -e /dev/buddy ]'
	use /usr/local/share/buddy
	holds "make uninstall leaves no file" '
		make -s -C /tmp/away uninstall
		inventory ! -type d | diff before -'
}

"$1"
is "the kernel's log is clean" '' "$(dmesg | grep -E 'WARNING:|BUG:')"
finish
echo "# exit $?"
