# SPDX-License-Identifier: GPL-2.0-only OR MIT
# shellcheck shell=dash
#
# For the shell tests that use QEMU's edu device.

edu=0000:00:10.0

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

bind_edu()
{
	bind_uio $edu
}
