// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The attached devices, and the references to each buffer's mappings for them. */

#include <linux/dma-map-ops.h>
#include <linux/slab.h>

#include "direct.h"
#include "iova.h"
#include "mapping.h"
#include "sync.h"

struct attachment {
	struct list_head link;
	struct device *dev;		/* if listed, bound to a UIO driver */
	u64 old_mask;
	bool reset_on_abandon;
	u64 resets_requested;		/* no new mapping until @resets_done catches up */
	u64 resets_done;
	struct rb_root mappings;	/* by physical address */
	u64 nr_mappings;
	u64 mapped_bytes;
};

struct mapping {
	struct rb_node node;
	struct hlist_node buffer_link;
	struct attachment *attachment;
	struct buddy_buffer *buffer;
	struct hlist_head refs;
	struct buddy_dma_mapping dma;
	struct buddy_iova *iova;	/* NULL if the DMA API made it */
	bool abandoned;			/* the device may still be using it */
};

struct mapping_ref {
	struct hlist_node owner_link;
	struct hlist_node mapping_link;
	struct mapping *mapping;
};

/* Guards the three structs above and all lists of them, and serialises the calls into iova.c. */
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

	hlist_for_each_entry(mapping, &buffer->dma.own_mappings, buffer_link)
		if (mapping->attachment == attachment)
			return mapping;
	return NULL;
}

static struct mapping_ref *find_ref(const struct hlist_head *refs, const struct mapping *mapping)
{
	struct mapping_ref *ref;

	hlist_for_each_entry(ref, refs, owner_link)
		if (ref->mapping == mapping)
			return ref;
	return NULL;
}

static int map_for_device(struct mapping *mapping)
{
	struct buddy_dma_mapping *dma = &mapping->dma;

	if (!IS_ENABLED(CONFIG_IOMMU_DMA) || !buddy_iova_supported(dma->dev))
		return buddy_dma_api_map(dma->dev, mapping->buffer, dma->direction, &dma->address);
	dma->own_iova = true;
	mapping->iova = buddy_iova_map(dma->dev, mapping->buffer, dma->direction, &dma->address);
	return PTR_ERR_OR_ZERO(mapping->iova);
}

static void unmap_for_device(const struct mapping *mapping)
{
	const struct buddy_dma_mapping *dma = &mapping->dma;

	if (IS_ENABLED(CONFIG_IOMMU_DMA) && mapping->iova)
		buddy_iova_unmap(mapping->iova, mapping->abandoned || dma->revoked);
	else
		buddy_dma_api_unmap(dma->dev, mapping->buffer, dma->direction, dma->address);
}

static struct mapping *create_mapping(struct attachment *attachment, struct buddy_buffer *buffer,
				      enum dma_data_direction direction)
{
	struct device *dev = attachment->dev;
	struct mapping *mapping;
	int err;

	err = buddy_dma_check_buffer(dev, buffer);
	if (err)
		return ERR_PTR(buddy_dma_needs_bounce(dev, buffer) ? -ERANGE : err);
	mapping = kzalloc(sizeof(*mapping), GFP_KERNEL);
	if (!mapping)
		return ERR_PTR(-ENOMEM);
	mapping->attachment = attachment;
	mapping->buffer = buffer;
	mapping->dma.dev = dev;
	mapping->dma.direction = direction;
	mapping->dma.unattached = list_empty(&attachment->link);
	mapping->dma.needs_sync = !buffer->memtype && !dev_is_dma_coherent(dev);

	err = map_for_device(mapping);
	if (err)
		goto err_free;
	err = buddy_sync_add_mapping(buffer, &mapping->dma);
	if (err)
		goto err_unmap;

	rb_add(&mapping->node, &attachment->mappings, mapping_less);
	attachment->nr_mappings++;
	attachment->mapped_bytes += buddy_buffer_size(buffer);
	hlist_add_head(&mapping->buffer_link, &buffer->dma.own_mappings);
	/* This reference keeps a file from growing. All users of the mapping hold their own too. */
	buddy_buffer_get(buffer);
	return mapping;

err_unmap:
	unmap_for_device(mapping);
err_free:
	kfree(mapping);
	return ERR_PTR(err);
}

static void destroy_mapping(struct mapping *mapping)
{
	struct attachment *attachment = mapping->attachment;

	hlist_del(&mapping->buffer_link);
	rb_erase(&mapping->node, &attachment->mappings);
	attachment->nr_mappings--;
	attachment->mapped_bytes -= buddy_buffer_size(mapping->buffer);
	if (attachment->reset_on_abandon && mapping->abandoned) {
		attachment->resets_requested++;
		WRITE_ONCE(mapping->buffer->dma.needs_reset, true);
	}

	buddy_sync_remove_mapping(mapping->buffer, &mapping->dma);
	unmap_for_device(mapping);
	buddy_buffer_put(mapping->buffer);
	kfree(mapping);
}

/* Add a reference to @mapping to the list @refs, using *@spare, unless the list has one already. */
static void add_ref(struct hlist_head *refs, struct mapping *mapping, struct mapping_ref **spare)
{
	struct mapping_ref *ref = *spare;

	if (find_ref(refs, mapping))
		return;
	*spare = NULL;
	mapping->abandoned = false;
	ref->mapping = mapping;
	hlist_add_head(&ref->owner_link, refs);
	hlist_add_head(&ref->mapping_link, &mapping->refs);
}

static void drop_ref(struct mapping_ref *ref, enum buddy_unmap_reason reason)
{
	struct mapping *mapping = ref->mapping;

	hlist_del(&ref->owner_link);
	hlist_del(&ref->mapping_link);
	kfree(ref);
	if (reason == BUDDY_UNMAP_ABANDONED ||
	    (reason == BUDDY_UNMAP_UNLINKED && hlist_empty(&mapping->refs)))
		mapping->abandoned = true;
	if (hlist_empty(&mapping->refs))
		destroy_mapping(mapping);
	cond_resched();
}

/* A reset is slow, so this drops attach_mutex. The caller's device lock keeps @attachment alive. */
static void reset_if_pending(struct attachment *attachment)
{
	u64 requested = attachment->resets_requested;

	if (attachment->resets_done == requested)
		return;
	mutex_unlock(&attach_mutex);
	buddy_device_reset(attachment->dev);
	mutex_lock(&attach_mutex);
	attachment->resets_done = requested;
}

static struct attachment *attachment_of(const struct device *dev)
{
	struct attachment *attachment = find_attachment(dev_name(dev));

	return attachment && attachment->dev == dev ? attachment : NULL;
}

/* If a device must be reset before @buffer is freed, do all pending resets or wait for them. */
void buddy_dma_finish_resets(const struct buddy_buffer *buffer)
{
	char name[BUDDY_DEVICE_MAX + 1] = "";
	struct attachment *attachment;

	if (!READ_ONCE(buffer->dma.needs_reset))
		return;
	mutex_lock(&attach_mutex);
	while ((attachment = attachment_after(name))) {
		struct device *dev = attachment->dev;

		strscpy(name, dev_name(dev), sizeof(name));
		if (attachment->resets_done == attachment->resets_requested)
			continue;
		get_device(dev);
		mutex_unlock(&attach_mutex);
		device_lock(dev);
		mutex_lock(&attach_mutex);
		attachment = attachment_of(dev);
		if (attachment)
			reset_if_pending(attachment);
		device_unlock(dev);
		put_device(dev);
	}
	mutex_unlock(&attach_mutex);
}

static int map_locked(struct buddy_buffer *buffer, struct hlist_head *refs,
		      struct buddy_map *req, struct mapping_ref **spares)
{
	bool read_only = req->flags & BUDDY_MAP_READ_ONLY, keep = req->flags & BUDDY_MAP_KEEP;
	enum dma_data_direction direction = read_only ? DMA_TO_DEVICE : DMA_BIDIRECTIONAL;
	struct attachment *attachment = find_attachment(req->device);
	struct mapping *mapping;

	if (!attachment)
		return -ENODEV;
	if (attachment->resets_done != attachment->resets_requested)
		return -EAGAIN;
	/* Unlinking clears the name first, and then drops its references under this mutex. */
	if (keep && !READ_ONCE(buffer->alloc.name))
		return -ENOLINK;
	mapping = find_mapping(buffer, attachment) ?: create_mapping(attachment, buffer, direction);
	if (IS_ERR(mapping))
		return PTR_ERR(mapping);
	if (mapping->dma.direction != direction)
		return -EBUSY;

	add_ref(refs, mapping, &spares[0]);
	if (keep)
		add_ref(&buffer->dma.name_refs, mapping, &spares[1]);
	req->dma_addr = mapping->dma.address;
	return 0;
}

/**
 * buddy_dma_map() - get a reference to a buffer's mapping for a device, creating it if need be
 * @buffer: the buffer
 * @refs: a handle's list of references, which it must finally pass to buddy_dma_put_refs()
 * @req: a validated request; it receives the address
 *
 * Return: 0; -EAGAIN if the caller should wait and retry; or an error that dma.rst lists.
 */
int buddy_dma_map(struct buddy_buffer *buffer, struct hlist_head *refs, struct buddy_map *req)
{
	/* Not under the mutex: a memory cgroup may throttle this for seconds. */
	struct mapping_ref *spares[] = {
		kmalloc(sizeof(struct mapping_ref), GFP_KERNEL_ACCOUNT),
		kmalloc(sizeof(struct mapping_ref), GFP_KERNEL_ACCOUNT),
	};
	int err = -ENOMEM;

	if (spares[0] && spares[1]) {
		mutex_lock(&attach_mutex);
		err = map_locked(buffer, refs, req, spares);
		mutex_unlock(&attach_mutex);
	}
	kfree(spares[0]);
	kfree(spares[1]);
	return err;
}

/* Drop the handle's reference, and with BUDDY_MAP_KEEP the name's. Fails if neither exists. */
int buddy_dma_unmap(struct buddy_buffer *buffer, struct hlist_head *refs,
		    const struct buddy_map *req)
{
	struct mapping_ref *handle_ref, *name_ref = NULL;
	struct mapping *mapping;

	mutex_lock(&attach_mutex);
	mapping = find_mapping(buffer, find_attachment(req->device));
	handle_ref = find_ref(refs, mapping);
	if (req->flags & BUDDY_MAP_KEEP)
		name_ref = find_ref(&buffer->dma.name_refs, mapping);
	if (name_ref)
		mapping->abandoned = false;
	if (handle_ref)
		drop_ref(handle_ref, BUDDY_UNMAP_REQUESTED);
	if (name_ref)
		drop_ref(name_ref, BUDDY_UNMAP_REQUESTED);
	mutex_unlock(&attach_mutex);
	buddy_dma_finish_resets(buffer);
	return handle_ref || name_ref ? 0 : -ENXIO;
}

static void drop_refs(struct hlist_head *refs, enum buddy_unmap_reason reason)
{
	while (!hlist_empty(refs))
		drop_ref(hlist_entry(refs->first, struct mapping_ref, owner_link), reason);
}

/* A handle calls this, and then buddy_dma_finish_resets(), before it puts its buffer. */
void buddy_dma_put_refs(struct hlist_head *refs, enum buddy_unmap_reason reason)
{
	mutex_lock(&attach_mutex);
	drop_refs(refs, reason);
	mutex_unlock(&attach_mutex);
}

/*
 * Drop the BUDDY_MAP_KEEP references on unlink. If there were any, this returns a reference to
 * @buffer for buddy_dma_finish_resets(). Otherwise it returns NULL, because an extra reference
 * would stop a file's growth.
 */
struct buddy_buffer *buddy_dma_put_name_refs(struct buddy_buffer *buffer)
{
	struct buddy_buffer *held = NULL;

	mutex_lock(&attach_mutex);
	if (!hlist_empty(&buffer->dma.name_refs))
		held = buddy_buffer_get(buffer);
	drop_refs(&buffer->dma.name_refs, BUDDY_UNMAP_UNLINKED);
	mutex_unlock(&attach_mutex);
	return held;
}

/**
 * buddy_dma_map_unattached() - map a buffer for a device that need not be attached
 * @dev: the device. Unmap the buffer before @dev is removed or its DMA is reconfigured.
 * @buffer: the buffer, to which the mapping takes a reference
 *
 * Return: the mapping, or an error as from buddy_dma_map().
 */
const struct buddy_dma_mapping *buddy_dma_map_unattached(struct device *dev,
							 struct buddy_buffer *buffer)
{
	struct attachment *attachment = kzalloc(sizeof(*attachment), GFP_KERNEL);
	struct mapping *mapping;

	if (!attachment)
		return ERR_PTR(-ENOMEM);
	/* It gets a private attachment, which is on no list. */
	attachment->dev = dev;
	INIT_LIST_HEAD(&attachment->link);
	mutex_lock(&attach_mutex);
	mapping = create_mapping(attachment, buffer, DMA_BIDIRECTIONAL);
	mutex_unlock(&attach_mutex);
	if (IS_ERR(mapping)) {
		kfree(attachment);
		return ERR_CAST(mapping);
	}
	if (mapping->dma.needs_sync)
		WRITE_ONCE(buffer->dma.may_map_uncached, true);
	return &mapping->dma;
}

/* The caller must hold its own reference to the buffer. */
void buddy_dma_unmap_unattached(const struct buddy_dma_mapping *dma)
{
	struct mapping *mapping = container_of(dma, struct mapping, dma);
	struct attachment *attachment = mapping->attachment;

	mutex_lock(&attach_mutex);
	destroy_mapping(mapping);
	mutex_unlock(&attach_mutex);
	kfree(attachment);
}

/**
 * buddy_dma_add_device() - let buffers be mapped for a device
 * @dev: bound to a driver that does no DMA, and locked. Remove it before it is unbound.
 * @bits: its address bits, or zero to leave its mask
 * @reset_on_abandon: reset it when a mapping is abandoned
 *
 * Return: 0, even if it is attached with these options already; -EEXIST if it is attached with
 * others; -ERANGE or -ENOMEM.
 */
int buddy_dma_add_device(struct device *dev, unsigned int bits, bool reset_on_abandon)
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
	if (!other)
		err = dma_set_mask(dev, mask) ? -ERANGE : 0;
	else if (other->dev != dev || mask != dma_get_mask(dev) ||
		 other->reset_on_abandon != reset_on_abandon)
		err = -EEXIST;
	else
		err = 0;

	if (other || err) {
		kfree(new);
	} else {
		new->dev = get_device(dev);
		new->reset_on_abandon = reset_on_abandon;
		other = attachment_after(dev_name(dev));
		list_add_tail(&new->link, other ? &other->link : &attachments);
	}
	mutex_unlock(&attach_mutex);
	return err;
}

/* End a mapping without its users' consent, by dropping all their references. */
static void revoke_mapping(struct mapping *mapping, enum buddy_unmap_reason reason)
{
	struct hlist_node *next;
	struct mapping_ref *ref;

	mapping->dma.revoked = true;
	hlist_for_each_entry_safe(ref, next, &mapping->refs, mapping_link)
		drop_ref(ref, reason);
}

/* End the mappings of a removed device's memory, because another device may get its addresses. */
void buddy_dma_revoke_removed_memory(void)
{
	struct attachment *attachment;
	struct rb_node *node, *next;

	mutex_lock(&attach_mutex);
	list_for_each_entry(attachment, &attachments, link) {
		for (node = rb_first(&attachment->mappings); node; node = next) {
			struct mapping *mapping = to_mapping(node);

			next = rb_next(node);
			if (buddy_pool_is_present(buddy_buffer_pool(mapping->buffer)))
				continue;
			/* Request no reset, because nobody would call buddy_dma_finish_resets(). */
			mapping->abandoned = false;
			revoke_mapping(mapping, BUDDY_UNMAP_REQUESTED);
		}
	}
	mutex_unlock(&attach_mutex);
}

static void remove_attachment(struct attachment *attachment)
{
	struct rb_node *node;

	while ((node = rb_first(&attachment->mappings)))
		revoke_mapping(to_mapping(node), BUDDY_UNMAP_ABANDONED);
	reset_if_pending(attachment);
	/* dma_set_mask() might refuse a default mask that no driver ever set. */
	*attachment->dev->dma_mask = attachment->old_mask;
	put_device(attachment->dev);
	list_del(&attachment->link);
	kfree(attachment);
}

/* End the mappings of @dev, which is locked, and restore its mask. Returns 0, or -ENODEV. */
int buddy_dma_remove_device(struct device *dev)
{
	struct attachment *attachment;

	mutex_lock(&attach_mutex);
	attachment = attachment_of(dev);
	if (attachment)
		remove_attachment(attachment);
	mutex_unlock(&attach_mutex);
	return attachment ? 0 : -ENODEV;
}

/* Free the retired IOVAs of @dev before it is unbound, or those of all devices if @dev is NULL. */
void buddy_dma_free_retired(const struct device *dev)
{
	mutex_lock(&attach_mutex);
	if (IS_ENABLED(CONFIG_IOMMU_DMA))
		buddy_iova_free_retired(dev);
	mutex_unlock(&attach_mutex);
}

/* Describes the device after @req->device in @req. Returns 0, or -ENOENT at the end. */
int buddy_dma_next_device(struct buddy_device *req)
{
	const struct attachment *attachment;

	mutex_lock(&attach_mutex);
	attachment = attachment_after(req->device);
	if (attachment) {
		strscpy_pad(req->device, dev_name(attachment->dev), sizeof(req->device));
		buddy_device_describe(attachment->dev, req);
		req->features |= attachment->reset_on_abandon ? BUDDY_DEVICE_RESET : 0;
		req->mappings = attachment->nr_mappings;
		req->mapped = attachment->mapped_bytes;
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
		req->dma_addr = mapping->dma.address;
		req->flags = mapping->dma.direction == DMA_TO_DEVICE ? BUDDY_MAP_READ_ONLY : 0;
		if (find_ref(&mapping->buffer->dma.name_refs, mapping))
			req->flags |= BUDDY_MAP_KEEP;
	}
	mutex_unlock(&attach_mutex);
	if (!attachment)
		return -ENODEV;
	return node ? 0 : -ENOENT;
}
