# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=bash disable=SC2016 # the inner shell expands the scripts
#
# What the stages of the install test share. Each is one boot of the same Debian system.

# On the console, a warning of apt's would pass for one of the kernel's.
exec </dev/null > >(sed -u 's/WARNING:/Warning:/') 2>&1
export HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin
. selftests/lib/guest.sh

# QEMU translates a program anew for each address that it is loaded at.
echo 0 >/proc/sys/kernel/randomize_va_space

# Every file but logs and bookkeeping, and what the shared lists say of the project.
inventory()
{
	find / -xdev -regextype egrep -regex \
		'/(buddy|out|tmp|root|home|var/(log|cache|tmp|lib/(apt/lists/.+|dpkg|systemd)))' \
		-prune -o "$@" -print | sort
	ldconfig -p | sed -n /buddy/p - /etc/group /lib/modules/*/modules.dep
}
export -f inventory

# use SHARE: all that a user does once the project is installed.
use()
{
	holds "modprobe loads it under the right name, and udev gives it to the group" '
		modprobe buddy pool_size=1M min_block=64K
		grep "^$module_name " /proc/modules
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
	holds "buddy_udmabuf is there too, and brings it along" '
		modprobe buddy_udmabuf udmabuf0=4096
		grep -x 4096 /sys/class/u-dma-buf/udmabuf0/size
		modprobe -r buddy_udmabuf
		[ ! -e /dev/buddy ]'
	holds "a program builds with pkg-config and runs" '
		git -C buddy.git show HEAD:README.md | sed -n "/^\`\`\`c$/,/^\`\`\`$/{/^\`/!p}" >/tmp/a.c
		cc -o /tmp/a /tmp/a.c $(pkg-config --cflags --libs libbuddy)
		ldd /tmp/a | grep "libbuddy.so.1 => /"
		modprobe buddy
		buddyctl doctor $edu >/tmp/doctor && exit 1
		sed -n "s/^ *cure: //p" /tmp/doctor | sh -e
		/tmp/a $edu | grep "^4194304 bytes at 0x"'
	SHARE=$1 holds "another module builds against the kernel API and runs" '
		cp -r examples/client /tmp/client
		make -s -C /lib/modules/$(uname -r)/build M=/tmp/client BUDDY=$SHARE modules
		insmod /tmp/client/client.ko
		dmesg | grep "client: 16 pages at 0x"
		rmmod client
		modprobe -r buddy
		rm -r /tmp/client'
}

# cure_for NAME TEXT COMMAND...: the doctor fails and reports that text, and its cures run.
cure_for()
{
	TEXT=$2 DOCTOR=${*:3} holds "the cures run for $1" '
		$DOCTOR >/tmp/report && exit 1
		grep "$TEXT" /tmp/report
		sed -n "s/^ *cure: //p" /tmp/report >/tmp/cures
		bash -e /tmp/cures'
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
