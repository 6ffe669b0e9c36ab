# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=dash
#
# For shell tests that have a guest to themselves: they load modules and use QEMU's edu device.

. selftests/lib/tap.sh
only_in_guest

modules=/lib/modules/$(uname -r)
export edu=0000:00:10.0 module_name=buddy
! grep -qs '/buddy\.ko$' "$modules/modules.builtin" || module_name=buddy_pool

# load_stock MODULE...: those that are neither loaded nor built in.
load_stock()
{
	for module; do
		[ ! -e "$module.ko" ] || [ -e "/sys/module/$module" ] || insmod "$module.ko"
	done
}

# bind_uio DEVICE
bind_uio()
{
	load_stock virtio-iommu uio uio_pci_generic
	echo uio_pci_generic >"/sys/bus/pci/devices/$1/driver_override"
	echo "$1" >/sys/bus/pci/drivers_probe
}

# watch_caches ADDRESS SIZE: choose the memory that "syncs" tells of.
watch_caches()
{
	load_stock buddy_test_caches
	echo "$1" >/sys/module/buddy_test_caches/parameters/base
	echo "$2" >/sys/module/buddy_test_caches/parameters/size
}

# syncs COMMAND...: each call that it makes to sync the caches for a device or the CPU, with the
# offset into that memory and the size.
syncs()
{
	printf '\0' >/sys/module/buddy_test_caches/parameters/calls
	"$@" >/dev/null && cat /sys/module/buddy_test_caches/parameters/calls
}
