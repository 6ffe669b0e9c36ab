/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* QEMU's edu device, for tests in which DMA really happens. A transfer takes 100 ms. */
#ifndef BUDDY_SELFTEST_EDU_H
#define BUDDY_SELFTEST_EDU_H

#include <linux/pci_regs.h>
#include <string.h>

#include "guest_test.h"

#ifndef EDU
#define EDU		"0000:00:10.0"
#endif
#define EDU_FOLDER	"/sys/bus/pci/devices/" EDU "/"
#define EDU_MEMORY	0x40000
#define EDU_LENGTH	2048

enum { EDU_SOURCE = 0x80 / 8, EDU_DESTINATION, EDU_COUNT, EDU_COMMAND };

static volatile uint64_t *edu;

static inline void edu_bind(const char *driver)
{
	if (!access(EDU_FOLDER "driver", F_OK))
		write_file(EDU_FOLDER "driver/unbind", EDU);
	write_file(EDU_FOLDER "driver_override", driver);
	write_file("/sys/bus/pci/drivers_probe", EDU);
}

static inline void edu_bind_uio(void)
{
	load_stock("virtio-iommu", "");
	load_stock("uio", "");
	load_stock("uio_pci_generic", "");
	edu_bind("uio_pci_generic");
}

/* Not through the UIO node: closing that would stop the device, and so hide what is tested. */
static inline void edu_open(void)
{
	uint16_t command = PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;
	int config = open(EDU_FOLDER "config", O_RDWR);

	CHECK(pwrite(config, &command, sizeof(command), PCI_COMMAND) > 0);
	edu = map_at(open(EDU_FOLDER "resource0", O_RDWR), 0, PAGE);
}

static inline void edu_start(uint64_t address, bool to_ram)
{
	edu[EDU_SOURCE] = to_ram ? EDU_MEMORY : address;
	edu[EDU_DESTINATION] = to_ram ? address : EDU_MEMORY;
	edu[EDU_COUNT] = EDU_LENGTH;
	edu[EDU_COMMAND] = to_ram ? 3 : 1;
}

static inline void edu_wait(void)
{
	CHECK(EVENTUALLY(!(edu[EDU_COMMAND] & 1)));
}

static inline void edu_copy(uint64_t address, bool to_ram)
{
	edu_start(address, to_ram);
	edu_wait();
}

#endif /* BUDDY_SELFTEST_EDU_H */
