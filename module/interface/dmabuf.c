// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A buffer, or a part of one, as a dma-buf for other drivers and other processes. */

#include <linux/dma-mapping.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "buffer/memtype.h"
#include "buffer/mmap.h"
#include "compat/compat.h"
#include "dma/direct.h"
#include "dma/sync.h"
#include "dmabuf.h"

struct dmabuf_priv {
	struct buddy_part part;
	struct buddy_cpu_access access;
};

struct importer_map {
	const struct buddy_part *part;
	struct buddy_dma_mapping dma;
	struct sg_table table;
};

static const struct buddy_part *part_of(const struct dma_buf *dmabuf)
{
	const struct dmabuf_priv *priv = dmabuf->priv;

	return &priv->part;
}

static bool has_pages(const struct buddy_buffer *buffer)
{
	return buddy_buffer_pool(buffer)->caps.has_pages;
}

/* The length in pages, at most @most, of the segment that starts at page @index of the part. */
static unsigned long segment_pages(const struct importer_map *map, pgoff_t index,
				   unsigned long most)
{
	unsigned long pfn = map->part->buffer->alloc.run.pfn + map->part->first + index;
	unsigned long border = dma_get_seg_boundary(map->dma.dev) >> PAGE_SHIFT;

#if defined(CONFIG_SPARSEMEM) && !defined(CONFIG_SPARSEMEM_VMEMMAP)
	/* A segment needs consecutive page structs, which here end with each section. */
	border &= PAGES_PER_SECTION - 1;
#endif
	return min3(most, border - (pfn & border) + 1, map->part->pages - index);
}

static int fill_table(struct importer_map *map, const struct buddy_buffer *buffer, size_t limit)
{
	struct sg_table *table = &map->table;
	unsigned long most = max_t(size_t, limit >> PAGE_SHIFT, 1);
	unsigned int i, nr = 0;
	struct scatterlist *sg;
	pgoff_t index;
	int err;

	for (index = 0; index < map->part->pages; nr++)
		index += segment_pages(map, index, most);

	err = sg_alloc_table(table, nr, GFP_KERNEL);
	if (err)
		return err;
	index = 0;
	for_each_sgtable_sg(table, sg, i) {
		unsigned long pages = segment_pages(map, index, most);
		struct page *page = has_pages(buffer) ?
				    buddy_buffer_page(buffer, map->part->first + index) : NULL;

		sg_set_page(sg, page, pages << PAGE_SHIFT, 0);
		index += pages;
	}
	return 0;
}

static int map_in_segments(struct importer_map *map, const struct buddy_buffer *buffer,
			   size_t limit, unsigned long attrs)
{
	int err = fill_table(map, buffer, limit);

	if (err)
		return err;
	err = dma_map_sgtable(map->dma.dev, &map->table, map->dma.direction,
			      attrs | DMA_ATTR_SKIP_CPU_SYNC);
	if (err)
		sg_free_table(&map->table);
	return err;
}

/* The table gets only DMA addresses, which is all that an importer may use. */
static int map_without_pages(struct importer_map *map, const struct buddy_buffer *buffer,
			     size_t limit)
{
	int err = fill_table(map, buffer, limit);
	struct scatterlist *sg;
	dma_addr_t address;
	unsigned int i;

	if (err)
		return err;
	address = buddy_dma_api_map_unchecked(map->dma.dev, buffer, map->dma.direction);
	if (dma_mapping_error(map->dma.dev, address)) {
		sg_free_table(&map->table);
		return -ENOSPC;
	}
	address += map->dma.start;
	for_each_sgtable_sg(&map->table, sg, i) {
		sg_dma_address(sg) = address;
		sg_dma_len(sg) = sg->length;
		address += sg->length;
	}
	return 0;
}

static int map_in_fewest_segments(struct importer_map *map, const struct buddy_buffer *buffer)
{
	struct device *dev = map->dma.dev;
	size_t limit = dma_get_max_seg_size(dev), bounced = dma_max_mapping_size(dev);

	/* 64K is the default for a device whose driver set no limit. */
	if (limit == SZ_64K)
		limit = UINT_MAX;
	if (!has_pages(buffer))
		return map_without_pages(map, buffer, limit);
	/* dma_max_mapping_size() is limited by SWIOTLB, but this buffer may need no bouncing. */
	if (bounced < min_t(u64, limit, buddy_buffer_size(buffer)) && !map->dma.bounces &&
	    !map_in_segments(map, buffer, limit, DMA_ATTR_NO_WARN))
		return 0;
	return map_in_segments(map, buffer, min(limit, bounced), 0);
}

static void importer_unmap(struct importer_map *map, const struct buddy_buffer *buffer)
{
	if (has_pages(buffer))
		dma_unmap_sgtable(map->dma.dev, &map->table, map->dma.direction,
				  DMA_ATTR_SKIP_CPU_SYNC);
	else
		buddy_dma_api_unmap(map->dma.dev, buffer, map->dma.direction,
				    sg_dma_address(map->table.sgl) - map->dma.start);
	sg_free_table(&map->table);
	kfree(map);
}

static struct sg_table *dmabuf_map(struct dma_buf_attachment *attachment,
				   enum dma_data_direction direction)
{
	const struct buddy_part *part = part_of(attachment->dmabuf);
	struct buddy_buffer *buffer = part->buffer;
	struct device *dev = attachment->dev;
	struct importer_map *map;
	int err;

	err = buddy_dma_check_buffer(dev, buffer);
	if (err)
		return ERR_PTR(err);
	/* Many graphics drivers take the pages out of the table, though they should not. */
	if (!has_pages(buffer) && !attachment->peer2peer && buddy_device_has_class(dev, "drm"))
		return ERR_PTR(-EOPNOTSUPP);
	map = kzalloc(sizeof(*map), GFP_KERNEL_ACCOUNT);
	if (!map)
		return ERR_PTR(-ENOMEM);
	map->part = part;
	map->dma.start = buddy_bytes(part->first);
	map->dma.dev = dev;
	map->dma.direction = buddy_dma_safe_direction(dev, buffer, direction);
	map->dma.table = &map->table;
	map->dma.bounces = buddy_dma_needs_bounce(dev, buffer);
	map->dma.device_write_only = direction == DMA_FROM_DEVICE;
	map->dma.needs_sync = has_pages(buffer);

	err = map_in_fewest_segments(map, buffer);
	if (err) {
		kfree(map);
		return ERR_PTR(err);
	}
	err = buddy_sync_add_mapping(buffer, &map->dma);
	if (err) {
		importer_unmap(map, buffer);
		return ERR_PTR(err);
	}
	return &map->table;
}

static void dmabuf_unmap(struct dma_buf_attachment *attachment, struct sg_table *table,
			 enum dma_data_direction direction)
{
	struct importer_map *map = container_of(table, struct importer_map, table);
	struct buddy_buffer *buffer = map->part->buffer;

	buddy_sync_remove_mapping(buffer, &map->dma);
	importer_unmap(map, buffer);
}

static int dmabuf_begin_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	struct dmabuf_priv *priv = dmabuf->priv;

	return buddy_sync_begin_cpu(priv->part.buffer, &priv->access,
				    direction != DMA_FROM_DEVICE);
}

static int dmabuf_end_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	struct dmabuf_priv *priv = dmabuf->priv;

	return buddy_sync_end_cpu(priv->part.buffer, &priv->access,
				  direction != DMA_FROM_DEVICE);
}

static int dmabuf_mmap(struct dma_buf *dmabuf, struct vm_area_struct *vma)
{
	return buddy_mmap_part(part_of(dmabuf), vma);
}

static int dmabuf_vmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	const struct buddy_part *part = part_of(dmabuf);
	const struct buddy_run *run = &part->buffer->alloc.run;

	iosys_map_set_vaddr(map, buddy_pool_vaddr(run->pool, run->pfn + part->first));
	return 0;
}

static void dmabuf_release(struct dma_buf *dmabuf)
{
	struct dmabuf_priv *priv = dmabuf->priv;

	buddy_sync_cancel_cpu(priv->part.buffer, &priv->access);
	buddy_buffer_put(priv->part.buffer);
	kfree(priv);
}

#define COMMON_OPS					\
	.map_dma_buf = dmabuf_map,			\
	.unmap_dma_buf = dmabuf_unmap,			\
	.begin_cpu_access = dmabuf_begin_cpu_access,	\
	.end_cpu_access = dmabuf_end_cpu_access,	\
	.mmap = dmabuf_mmap,				\
	.release = dmabuf_release

/* There are two tables because the kernel warns if ->vmap() fails. */
static const struct dma_buf_ops ops_with_vmap = { COMMON_OPS, .vmap = dmabuf_vmap };
static const struct dma_buf_ops ops_without_vmap = { COMMON_OPS };

/* Export @part as a dma-buf that holds its buffer. @access is O_RDONLY, O_WRONLY or O_RDWR. */
struct dma_buf *buddy_dmabuf_export_part(const struct buddy_part *part, int access)
{
	struct buddy_buffer *buffer = part->buffer;
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	DEFINE_DMA_BUF_EXPORT_INFO(info);
	struct dma_buf *dmabuf;
	struct dmabuf_priv *priv;

	priv = kzalloc(sizeof(*priv), GFP_KERNEL_ACCOUNT);
	if (!priv)
		return ERR_PTR(-ENOMEM);
	priv->part = *part;
	priv->access.start = buddy_bytes(part->first);
	priv->access.end = buddy_bytes(part->first + part->pages);

	if (pool->caps.linear && !part->memtype && !buddy_has_cached_alias(pool, buffer->memtype))
		info.ops = &ops_with_vmap;
	else
		info.ops = &ops_without_vmap;
	info.size = buddy_bytes(part->pages);
	info.flags = access;
	info.priv = priv;
	dmabuf = dma_buf_export(&info);
	if (IS_ERR(dmabuf))
		kfree(priv);
	else
		buddy_buffer_get(buffer);
	return dmabuf;
}

/*
 * Returns the buffer of @file, which is open as @fd, without a new reference. Returns -EINVAL if
 * the dma-buf covers only a part of it, and NULL if @file is not one of this module's dma-bufs.
 */
struct buddy_buffer *buddy_dmabuf_buffer(const struct file *file, int fd)
{
	struct dma_buf *dmabuf = dma_buf_get(fd);
	struct buddy_buffer *buffer = NULL;

	if (IS_ERR(dmabuf))
		return NULL;
	/* The descriptor may have been given to another file meanwhile. */
	if (dmabuf->file == file && dmabuf->ops->release == dmabuf_release) {
		const struct buddy_part *part = part_of(dmabuf);

		buffer = part->buffer;
		if (part->first || dmabuf->size < buffer->alloc.run.requested)
			buffer = ERR_PTR(-EINVAL);
	}
	dma_buf_put(dmabuf);
	return buffer;
}

BUDDY_IMPORT_NS("DMA_BUF");
