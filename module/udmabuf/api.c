// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The functions that u-dma-buf exports to other modules. As there, they take no references. */

#include <linux/io.h>
#include <linux/module.h>
#include <linux/vmalloc.h>

#include "udmabuf.h"

/* The device with @name, unless that is NULL, and with the minor @id, unless that is negative. */
struct device *u_dma_buf_device_search(const char *name, int id)
{
	struct udmabuf *u = udmabuf_get(&(struct udmabuf_filter){ .name = name, .minor = id });

	if (!u)
		return ERR_PTR(-ENODEV);
	put_device(&u->dev);
	return &u->dev;
}
EXPORT_SYMBOL_GPL(u_dma_buf_device_search);

/*
 * @parent is NULL, or the device that does DMA, which must keep its driver during this call. If a
 * devm action stops that DMA, add it after this call, so that it runs before the mapping ends.
 */
struct device *u_dma_buf_device_create(const char *name, int id, size_t size, u64 option,
				       struct device *parent)
{
	struct udmabuf_spec spec = udmabuf_default_spec(UDMABUF_API, name ?: "u-dma-buf");
	char numbered[sizeof("udmabuf2147483647")];
	struct device *dev;
	int err;

	if (id >= 0) {
		snprintf(numbered, sizeof(numbered), "udmabuf%d", id);
		spec.name = name ?: numbered;
		spec.minor = id;
	}
	spec.size = size;
	spec.target = parent;
	spec.dma_bits = parent ? 64 : FIELD_GET(UDMABUF_OPTION_DMA_BITS, option) ?: spec.dma_bits;
	spec.quirk = FIELD_GET(UDMABUF_OPTION_QUIRK, option) ?: spec.quirk;
	if (!size || id >= UDMABUF_MINORS || spec.dma_bits > 64 || spec.quirk > UDMABUF_QUIRK_PAGE)
		return ERR_PTR(-EINVAL);
	/* Check early: a duplicate name for the platform device would log a stack dump. */
	if (id >= 0 && !IS_ERR(u_dma_buf_device_search(NULL, id)))
		return ERR_PTR(-ENOSPC);
	err = udmabuf_add(&spec, &dev);
	return err ? ERR_PTR(err) : dev;
}
EXPORT_SYMBOL_GPL(u_dma_buf_device_create);

int u_dma_buf_device_remove(struct device *dev)
{
	const struct udmabuf_filter *filter =
		UDMABUF_FILTER(.dev = dev, .origins = ~BIT(UDMABUF_NODE));

	return dev && udmabuf_remove(filter) ? 0 : -EINVAL;
}
EXPORT_SYMBOL_GPL(u_dma_buf_device_remove);

/* Callers expect memory as from dma_alloc_coherent(), so it is cached only if DMA is coherent. */
static void *map_for_kernel(const struct udmabuf *u)
{
	unsigned long i, nr = PFN_UP(u->size);
	bool cached = u->coherent && !u->buffer->memtype;
	struct page **pages;
	void *vaddr;

	/* Only 32-bit ARM leaves a no-map region unmapped. */
	if (IS_ENABLED(CONFIG_ARM) && !buddy_buffer_pool(u->buffer)->caps.has_pages)
		return memremap(buddy_buffer_phys(u->buffer), u->size,
				cached ? MEMREMAP_WB : MEMREMAP_WC);
	pages = kvmalloc_array(nr, sizeof(*pages), GFP_KERNEL);
	if (!pages)
		return NULL;
	for (i = 0; i < nr; i++)
		pages[i] = buddy_buffer_page(u->buffer, i);
	vaddr = vmap(pages, nr, VM_MAP, cached ? PAGE_KERNEL : pgprot_writecombine(PAGE_KERNEL));
	kvfree(pages);
	return vaddr;
}

static int get_vaddr(struct udmabuf *u, void **vaddr)
{
	const struct buddy_run *run = &u->buffer->alloc.run;

	if (run->pool->caps.removable)
		return -EOPNOTSUPP;
	/* A pool without pages is mapped with the type that its buffers have. */
	if (run->pool->caps.linear && (u->coherent || !run->pool->caps.has_pages)) {
		*vaddr = buddy_pool_vaddr(run->pool, run->pfn);
		return 0;
	}
	mutex_lock(&u->mutex);
	if (!u->vaddr)
		u->vaddr = map_for_kernel(u);
	*vaddr = u->vaddr;
	mutex_unlock(&u->mutex);
	return *vaddr ? 0 : -ENOMEM;
}

/* Each of the results may be NULL. */
int u_dma_buf_device_getmap(struct device *dev, size_t *size, void **vaddr, dma_addr_t *address)
{
	struct udmabuf *u = dev ? udmabuf_get(UDMABUF_FILTER(.dev = dev)) : NULL;
	int err = 0;

	if (!u)
		return -EINVAL;
	if (size)
		*size = u->size;
	if (address)
		err = udmabuf_address(u, address);
	if (vaddr && !err)
		err = get_vaddr(u, vaddr);
	put_device(&u->dev);
	return err;
}
EXPORT_SYMBOL_GPL(u_dma_buf_device_getmap);

/* A direction outside 0 to 2, and a size below one, each leave that setting unchanged. */
int u_dma_buf_device_sync(struct device *dev, int command, int direction, u64 offset, ssize_t size)
{
	struct udmabuf_sync req = { .offset = offset, .size = max_t(ssize_t, size, 0) };
	struct udmabuf *u;
	int err;

	req.flags = FIELD_PREP(UDMABUF_SYNC_DIRECTION, min_t(unsigned int, direction, DMA_NONE));
	if (command == UDMABUF_CALL_FOR_CPU)
		req.flags |= UDMABUF_FOR_CPU;
	else if (command == UDMABUF_CALL_FOR_DEVICE)
		req.flags |= UDMABUF_FOR_DEVICE;
	else if (command)
		return -EINVAL;
	u = dev ? udmabuf_get(UDMABUF_FILTER(.dev = dev)) : NULL;
	if (!u)
		return -EINVAL;
	err = udmabuf_set_sync(u, &req);
	put_device(&u->dev);
	return err;
}
EXPORT_SYMBOL_GPL(u_dma_buf_device_sync);
