// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* VFIO maps a buffer for itself. Needs the edu device behind an IOMMU. */

#include <libgen.h>
#include <linux/vfio.h>

#include "edu.h"

#define IOVA	(16 * MB)

POOL_FIXTURE(pool, "pool_size=1M")

static int open_container(void)
{
	static const char * const modules[] = {
		"irqbypass", "vfio", "vfio_virqfd", "vfio-pci-core", "vfio-pci"
	};
	int container, group;
	char path[64];

	for (size_t i = 0; i < ARRAY_SIZE(modules); i++)
		load_stock(modules[i], "");
	load_stock("vfio_iommu_type1", "allow_unsafe_interrupts=1");
	edu_bind("vfio-pci");

	sprintf(path, "/dev/vfio/%s", basename(realpath(EDU_FOLDER "iommu_group", NULL)));
	container = open("/dev/vfio/vfio", O_RDWR);
	group = open(path, O_RDWR);
	CHECK(!ioctl(group, VFIO_GROUP_SET_CONTAINER, &container));
	CHECK(!ioctl(container, VFIO_SET_IOMMU, VFIO_TYPE1v2_IOMMU));
	CHECK(ioctl(group, VFIO_GROUP_GET_DEVICE_FD, EDU) >= 0);
	return container;
}

TEST_F(pool, takes_a_mapping_and_the_quarantine_holds_it)
{
	int container = open_container();
	struct buddy_alloc buffer;
	char *memory = map_filled(self->fd, MB, &buffer);
	struct vfio_iommu_type1_dma_map in = {
		sizeof(in), VFIO_DMA_MAP_FLAG_READ | VFIO_DMA_MAP_FLAG_WRITE, (uintptr_t)memory,
		IOVA, MB
	};
	struct vfio_iommu_type1_dma_unmap out = { .argsz = sizeof(out), .iova = IOVA, .size = MB };

	ASSERT_EQ(attach(self->fd, EDU, 0), -EBUSY);
	ASSERT_EQ(call(container, VFIO_IOMMU_MAP_DMA, &in), 0);
	edu_open();
	edu_copy(IOVA, false);
	edu_copy(IOVA + MB / 2, true);
	ASSERT_TRUE(is_filled(memory + MB / 2, EDU_LENGTH, 1));

	CHECK(!munmap(memory, MB) && !release(self->fd, buffer.handle));
	ASSERT_EQ(try_alloc(self->fd, 1, 0), -ENOMEM);
	ASSERT_EQ(info(self->fd).quarantined, MB);
	ASSERT_EQ(call(container, VFIO_IOMMU_UNMAP_DMA, &out), 0);
	ASSERT_EQ(try_alloc(self->fd, MB, 0), 0);
}
