// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A driver that imports one dma-buf. Its "device" reaches memory by DMA address,
 * which in the guests is a physical one: that of a bounce buffer, if one is in use.
 */

#include <linux/dma-buf.h>
#include <linux/dma-mapping.h>
#include <linux/dma-resv.h>

#include "buddy_test.h"
#include "buffer/buffer.h"
#include "compat/compat.h"

static_assert((int)TEST_READS == DMA_TO_DEVICE && (int)TEST_WRITES == DMA_FROM_DEVICE);

static struct dma_buf *dmabuf;
static struct dma_buf_attachment *attachment;
static struct sg_table *table;
static enum dma_data_direction direction;

/* These calls need the reservation lock since 6.2, and do not mind it before. */
#define locked(call) do {				\
	dma_resv_lock(dmabuf->resv, NULL);		\
	call;						\
	dma_resv_unlock(dmabuf->resv);			\
} while (0)

static int unimport(void)
{
	if (!IS_ERR_OR_NULL(table))
		locked(dma_buf_unmap_attachment(attachment, table, direction));
	if (!IS_ERR_OR_NULL(attachment))
		dma_buf_detach(dmabuf, attachment);
	if (!IS_ERR_OR_NULL(dmabuf))
		dma_buf_put(dmabuf);
	table = NULL;
	attachment = NULL;
	dmabuf = NULL;
	return 0;
}

/* The guests load no DRM of their own. */
static struct sg_table *map_as_graphics_driver(void)
{
	static struct class drm = { .name = "drm" };
	struct sg_table *result;
	struct device *node;

	if (class_register(&drm))
		return ERR_PTR(-EEXIST);
	node = device_create(&drm, test_dma_device, 0, NULL, "card");
	result = ERR_CAST(node);
	if (!IS_ERR(node)) {
		locked(result = dma_buf_map_attachment(attachment, direction));
		device_unregister(node);
	}
	class_unregister(&drm);
	return result;
}

static int import(struct test_arg *arg)
{
	struct scatterlist *sg;
	unsigned int i;

	unimport();
	test_dma_device->dma_parms->max_segment_size = arg->value;
	dma_set_seg_boundary(test_dma_device, arg->order ? BIT(arg->order) - 1 : ULONG_MAX);
	dmabuf = dma_buf_get(arg->fd);
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	attachment = dma_buf_attach(dmabuf, test_dma_device);
	if (IS_ERR(attachment))
		return PTR_ERR(attachment);
	direction = arg->direction;
	if (arg->node == TEST_GRAPHICS)
		table = map_as_graphics_driver();
	else
		locked(table = dma_buf_map_attachment(attachment, direction));
	if (IS_ERR(table))
		return PTR_ERR(table);

	arg->address = sg_dma_address(table->sgl);
	for_each_sgtable_dma_sg(table, sg, i) {
		if (arg->value && sg_dma_len(sg) > arg->value)
			return -E2BIG;
		arg->count += sg_dma_len(sg);
	}
	arg->value = table->nents;
	return 0;
}

static u32 *as_device(u64 offset)
{
	struct scatterlist *sg = table->sgl;

	for (; offset >= sg_dma_len(sg); sg = sg_next(sg))
		offset -= sg_dma_len(sg);
	return __va(sg_dma_address(sg) + offset);
}

static int read_by_vmap(struct test_arg *arg)
{
	struct iosys_map map;
	int err;

	locked(err = dma_buf_vmap(dmabuf, &map));
	if (err)
		return err;
	arg->value = *(u32 *)(map.vaddr + arg->address);
	locked(dma_buf_vunmap(dmabuf, &map));
	return 0;
}

static int stall(int fd)
{
	struct dma_buf *stalled = dma_buf_get(fd);
	struct buddy_buffer *buffer;

	if (IS_ERR(stalled))
		return PTR_ERR(stalled);
	buffer = ((struct buddy_part *)stalled->priv)->buffer;
	mutex_lock(&buffer->dma.mutex);
	schedule_timeout_interruptible(MAX_SCHEDULE_TIMEOUT);
	mutex_unlock(&buffer->dma.mutex);
	dma_buf_put(stalled);
	return 0;
}

int test_importer(unsigned int cmd, struct test_arg *arg)
{
	if (cmd == TEST_STALL)
		return stall(arg->fd);
	if (cmd == TEST_IMPORT)
		return import(arg);
	if (cmd == TEST_UNIMPORT)
		return unimport();
	if (IS_ERR_OR_NULL(table) || arg->address > dmabuf->size - sizeof(u32))
		return -EINVAL;

	if (cmd == TEST_VMAP_READ)
		return read_by_vmap(arg);
	if (cmd == TEST_DMA_WRITE)
		*as_device(arg->address) = arg->value;
	arg->value = *as_device(arg->address);
	return 0;
}

BUDDY_IMPORT_NS("DMA_BUF");
