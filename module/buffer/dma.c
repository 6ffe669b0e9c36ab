// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/dma-mapping.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "dma.h"
#include "reach.h"

/* Bytes synced between two chances to reschedule. */
#define SYNC_SLICE	SZ_1M

struct attachment {
	struct list_head link;
	struct device *dev;		/* bound to a UIO driver for as long as this lasts */
	u64 old_mask;
	struct rb_root mappings;	/* by physical address */
	u64 nr_mappings;
	u64 mapped;
};

struct mapping {
	struct rb_node node;
	struct hlist_node buffer_link;
	struct attachment *attachment;
	struct buddy_buffer *buffer;
	struct hlist_head claims;
	dma_addr_t address;
	enum dma_data_direction direction;
};

struct claim {
	struct hlist_node owner_link;
	struct hlist_node mapping_link;
	struct mapping *mapping;
};

/*
 * Guards all of the above, and every list of claims. Changing a buffer's list of
 * mappings takes its dma_mutex too, so that a sync needs only that one.
 */
static DEFINE_MUTEX(attach_mutex);
static LIST_HEAD(attachments);	/* by name */

#define to_mapping(rb)	rb_entry(rb, struct mapping, node)

static bool mapping_less(struct rb_node *a, const struct rb_node *b)
{
	return buddy_buffer_phys(to_mapping(a)->buffer) < buddy_buffer_phys(to_mapping(b)->buffer);
}

static int at_or_after(const void *address, const struct rb_node *node)
{
	return buddy_buffer_phys(to_mapping(node)->buffer) < *(const u64 *)address;
}

static struct attachment *find_attachment(const char *name)
{
	struct attachment *attachment;

	list_for_each_entry(attachment, &attachments, link)
		if (!strcmp(dev_name(attachment->dev), name))
			return attachment;
	return NULL;
}

static struct attachment *attachment_after(const char *name)
{
	struct attachment *attachment;

	list_for_each_entry(attachment, &attachments, link)
		if (strcmp(dev_name(attachment->dev), name) > 0)
			return attachment;
	return NULL;
}

static struct mapping *find_mapping(const struct buddy_buffer *buffer,
				    const struct attachment *attachment)
{
	struct mapping *mapping;

	hlist_for_each_entry(mapping, &buffer->mappings, buffer_link)
		if (mapping->attachment == attachment)
			return mapping;
	return NULL;
}

static struct claim *find_claim(const struct hlist_head *claims, const struct mapping *mapping)
{
	struct claim *claim;

	hlist_for_each_entry(claim, claims, owner_link)
		if (claim->mapping == mapping)
			return claim;
	return NULL;
}

static struct mapping *start_mapping(struct attachment *attachment, struct buddy_buffer *buffer,
				     enum dma_data_direction direction)
{
	struct mapping *mapping = kzalloc(sizeof(*mapping), GFP_KERNEL);
	int err;

	if (!mapping)
		return ERR_PTR(-ENOMEM);
	err = buddy_reach_map(attachment->dev, buffer, direction, &mapping->address);
	if (err) {
		kfree(mapping);
		return ERR_PTR(err);
	}
	mapping->attachment = attachment;
	mapping->buffer = buffer;
	mapping->direction = direction;

	rb_add(&mapping->node, &attachment->mappings, mapping_less);
	attachment->nr_mappings++;
	attachment->mapped += buddy_buffer_size(buffer);
	mutex_lock(&buffer->dma_mutex);
	hlist_add_head(&mapping->buffer_link, &buffer->mappings);
	mutex_unlock(&buffer->dma_mutex);
	return mapping;
}

static void end_mapping(struct mapping *mapping)
{
	struct attachment *attachment = mapping->attachment;
	struct buddy_buffer *buffer = mapping->buffer;

	mutex_lock(&buffer->dma_mutex);
	hlist_del(&mapping->buffer_link);
	mutex_unlock(&buffer->dma_mutex);
	rb_erase(&mapping->node, &attachment->mappings);
	attachment->nr_mappings--;
	attachment->mapped -= buddy_buffer_size(buffer);

	buddy_reach_unmap(attachment->dev, buffer, mapping->direction, mapping->address);
	kfree(mapping);
}

/* Uses up *@spare, unless the owner of @claims has one on @mapping already. */
static void add_claim(struct hlist_head *claims, struct mapping *mapping, struct claim **spare)
{
	struct claim *claim = *spare;

	if (find_claim(claims, mapping))
		return;
	*spare = NULL;
	claim->mapping = mapping;
	hlist_add_head(&claim->owner_link, claims);
	hlist_add_head(&claim->mapping_link, &mapping->claims);
}

static void drop_claim(struct claim *claim)
{
	hlist_del(&claim->owner_link);
	hlist_del(&claim->mapping_link);
	if (hlist_empty(&claim->mapping->claims))
		end_mapping(claim->mapping);
	kfree(claim);
	cond_resched();
}

static int map_locked(struct buddy_buffer *buffer, struct hlist_head *claims,
		      struct buddy_map *req, struct claim **spares)
{
	bool read_only = req->flags & BUDDY_MAP_READ_ONLY, keep = req->flags & BUDDY_MAP_KEEP;
	enum dma_data_direction direction = read_only ? DMA_TO_DEVICE : DMA_BIDIRECTIONAL;
	struct attachment *attachment = find_attachment(req->device);
	struct mapping *mapping;

	if (!attachment)
		return -ENODEV;
	/* A name that goes releases its claims afterwards, under this mutex. */
	if (keep && !READ_ONCE(buffer->name))
		return -ENOLINK;
	mapping = find_mapping(buffer, attachment) ?: start_mapping(attachment, buffer, direction);
	if (IS_ERR(mapping))
		return PTR_ERR(mapping);
	if (mapping->direction != direction)
		return -EBUSY;

	add_claim(claims, mapping, &spares[0]);
	if (keep)
		add_claim(&buffer->kept, mapping, &spares[1]);
	req->dma_addr = mapping->address;
	return 0;
}

/**
 * buddy_dma_map() - claim a buffer's mapping for a device, and make it if there is none
 * @buffer: the buffer
 * @claims: those of a handle, which must pass them to buddy_dma_release() in the end
 * @req: well formed; it receives the address
 *
 * Return: 0, or an error that Documentation/dma.rst lists.
 */
int buddy_dma_map(struct buddy_buffer *buffer, struct hlist_head *claims, struct buddy_map *req)
{
	/* Not under the mutex: a memory cgroup may throttle this for seconds. */
	struct claim *spares[] = {
		kmalloc(sizeof(struct claim), GFP_KERNEL_ACCOUNT),
		kmalloc(sizeof(struct claim), GFP_KERNEL_ACCOUNT),
	};
	int err = -ENOMEM;

	if (spares[0] && spares[1]) {
		mutex_lock(&attach_mutex);
		err = map_locked(buffer, claims, req, spares);
		mutex_unlock(&attach_mutex);
	}
	kfree(spares[0]);
	kfree(spares[1]);
	return err;
}

/* Give up a claim in @claims, and the name's if @req says so. Returns 0, or -ENXIO for none. */
int buddy_dma_unmap(struct buddy_buffer *buffer, struct hlist_head *claims,
		    const struct buddy_map *req)
{
	struct claim *own, *kept = NULL;
	const struct mapping *mapping;

	mutex_lock(&attach_mutex);
	mapping = find_mapping(buffer, find_attachment(req->device));
	own = find_claim(claims, mapping);
	if (req->flags & BUDDY_MAP_KEEP)
		kept = find_claim(&buffer->kept, mapping);
	if (own)
		drop_claim(own);
	if (kept)
		drop_claim(kept);
	mutex_unlock(&attach_mutex);
	return own || kept ? 0 : -ENXIO;
}

/* An owner calls this before it lets its buffer go. */
void buddy_dma_release(struct hlist_head *claims)
{
	mutex_lock(&attach_mutex);
	while (!hlist_empty(claims))
		drop_claim(hlist_entry(claims->first, struct claim, owner_link));
	mutex_unlock(&attach_mutex);
}

static void sync_range(const struct mapping *mapping, u64 offset, u64 end, bool for_cpu)
{
	struct device *dev = mapping->attachment->dev;
	size_t size;

	for (; offset < end; offset += size) {
		/* Slices end on whole cache lines. */
		size = min(end, round_up(offset + 1, SYNC_SLICE)) - offset;
		if (for_cpu)
			dma_sync_single_range_for_cpu(dev, mapping->address, offset, size,
						      mapping->direction);
		else
			dma_sync_single_range_for_device(dev, mapping->address, offset, size,
							 mapping->direction);
		cond_resched();
	}
}

/* Sync a range inside @buffer with every device it is mapped for. Returns 0, or -ENXIO for none. */
int buddy_dma_sync(struct buddy_buffer *buffer, u64 offset, u64 size, bool for_cpu)
{
	const struct mapping *mapping;
	int err = -ENXIO;

	mutex_lock(&buffer->dma_mutex);
	hlist_for_each_entry(mapping, &buffer->mappings, buffer_link) {
		if (!buffer->caching)
			sync_range(mapping, offset, offset + size, for_cpu);
		err = 0;
	}
	mutex_unlock(&buffer->dma_mutex);
	/* Orders the caller's accesses to the buffer against those to the device's registers. */
	mb();
	return err;
}

/**
 * buddy_dma_add_device() - let buffers be mapped for a device
 * @dev: bound to a UIO driver, and locked. Remove it before it is unbound.
 * @bits: its address bits, or zero to leave its mask
 *
 * Return: 0, also if it is attached so already; -EEXIST if with other bits; -ERANGE or -ENOMEM.
 */
int buddy_dma_add_device(struct device *dev, unsigned int bits)
{
	struct attachment *new = kzalloc(sizeof(*new), GFP_KERNEL), *other;
	u64 mask;
	int err;

	if (!new)
		return -ENOMEM;
	mutex_lock(&attach_mutex);
	new->old_mask = *dev->dma_mask;
	mask = bits ? (dma_addr_t)GENMASK_ULL(bits - 1, 0) : dma_get_mask(dev);
	other = find_attachment(dev_name(dev));
	if (other)
		err = other->dev == dev && mask == dma_get_mask(dev) ? 0 : -EEXIST;
	else
		err = dma_set_mask(dev, mask) ? -ERANGE : 0;

	if (other || err) {
		kfree(new);
	} else {
		new->dev = get_device(dev);
		other = attachment_after(dev_name(dev));
		list_add_tail(&new->link, other ? &other->link : &attachments);
	}
	mutex_unlock(&attach_mutex);
	return err;
}

static void remove_attachment(struct attachment *attachment)
{
	struct rb_node *node;

	while ((node = rb_first(&attachment->mappings)))
		drop_claim(hlist_entry(to_mapping(node)->claims.first, struct claim, mapping_link));
	/* Not dma_set_mask(), which may refuse a default that no driver ever set. */
	*attachment->dev->dma_mask = attachment->old_mask;
	put_device(attachment->dev);
	list_del(&attachment->link);
	kfree(attachment);
}

/**
 * buddy_dma_remove_device() - end a device's mappings, and give it its old mask back
 * @name: the device's name, or NULL for all devices
 * @only: if not NULL, the name must be this device's
 *
 * Return: 0, or -ENODEV if there was none.
 */
int buddy_dma_remove_device(const char *name, const struct device *only)
{
	struct attachment *attachment, *next;
	int err = -ENODEV;

	mutex_lock(&attach_mutex);
	list_for_each_entry_safe(attachment, next, &attachments, link) {
		if ((name && strcmp(dev_name(attachment->dev), name)) ||
		    (only && attachment->dev != only))
			continue;
		remove_attachment(attachment);
		err = 0;
	}
	mutex_unlock(&attach_mutex);
	return err;
}

/* Describes the device after @req->device in @req. Returns 0, or -ENOENT at the end. */
int buddy_dma_next_device(struct buddy_device *req)
{
	const struct attachment *attachment;

	mutex_lock(&attach_mutex);
	attachment = attachment_after(req->device);
	if (attachment) {
		strscpy_pad(req->device, dev_name(attachment->dev), sizeof(req->device));
		buddy_reach_describe(attachment->dev, req);
		req->mappings = attachment->nr_mappings;
		req->mapped = attachment->mapped;
	}
	mutex_unlock(&attach_mutex);
	return attachment ? 0 : -ENOENT;
}

/* Describes the mapping after the one in @req. Returns 0, -ENODEV, or -ENOENT at the end. */
int buddy_dma_next_mapping(struct buddy_mapping *req)
{
	u64 from = req->phys_addr + req->size;
	const struct attachment *attachment;
	struct rb_node *node = NULL;

	mutex_lock(&attach_mutex);
	attachment = find_attachment(req->device);
	if (attachment && from >= req->size)
		node = rb_find_first(&from, &attachment->mappings, at_or_after);
	if (node) {
		const struct mapping *mapping = to_mapping(node);

		req->phys_addr = buddy_buffer_phys(mapping->buffer);
		req->size = buddy_buffer_size(mapping->buffer);
		req->dma_addr = mapping->address;
		req->flags = mapping->direction == DMA_TO_DEVICE ? BUDDY_MAP_READ_ONLY : 0;
		if (find_claim(&mapping->buffer->kept, mapping))
			req->flags |= BUDDY_MAP_KEEP;
	}
	mutex_unlock(&attach_mutex);
	if (!attachment)
		return -ENODEV;
	return node ? 0 : -ENOENT;
}
