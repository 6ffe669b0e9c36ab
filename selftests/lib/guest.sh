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
