// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/slab.h>
#include <linux/uaccess.h>

#include "dma/mapping.h"
#include "handle.h"

/* Offset zero is never valid, so that a forgotten offset is an error. */
#define FIRST_OFFSET	1

struct handle {
	struct rb_node id_node;
	struct rb_node offset_node;
	struct list_head link;		/* in a caller's list, while it is not live */
	struct buddy_buffer *buffer;
	u64 id;
	u32 offset;			/* in pages */
	u32 end;			/* past the buffer and one unused page after it */
	struct hlist_head refs;	/* its references to DMA mappings */
	bool was_mapped;		/* if not, freeing it skips attach_mutex */
	bool live;			/* set without the mutex, and cleared under it */
};

/* Numbers are unique across files and never reused, so a stale or foreign handle never matches. */
static atomic64_t last_id;

#define id_handle(node)		rb_entry(node, struct handle, id_node)
#define offset_handle(node)	rb_entry(node, struct handle, offset_node)

static bool id_less(struct rb_node *a, const struct rb_node *b)
{
	return id_handle(a)->id < id_handle(b)->id;
}

static int id_compare(const void *key, const struct rb_node *node)
{
	u64 id = *(const u64 *)key;

	return (id > id_handle(node)->id) - (id < id_handle(node)->id);
}

static bool offset_less(struct rb_node *a, const struct rb_node *b)
{
	return offset_handle(a)->offset < offset_handle(b)->offset;
}

static int ends_after(const void *offset, const struct rb_node *node)
{
	return offset_handle(node)->end <= *(const u64 *)offset;
}

static bool is_live(const struct handle *handle)
{
	/* Pairs with the store in buddy_handles_commit(). */
	return smp_load_acquire(&handle->live);
}

static struct handle *find_live(const struct buddy_handles *table, u64 id)
{
	struct rb_node *node = rb_find(&id, &table->by_id, id_compare);

	return node && is_live(id_handle(node)) ? id_handle(node) : NULL;
}

/* The first free range of @pages at or after @offset, or zero. */
static u64 find_offset(const struct buddy_handles *table, u64 offset, u64 pages)
{
	struct rb_node *node = rb_find_first(&offset, &table->by_offset, ends_after);

	for (; node && offset_handle(node)->offset < offset + pages; node = rb_next(node))
		offset = offset_handle(node)->end;
	return offset + pages <= BUDDY_OFFSET_LIMIT ? offset : 0;
}

static struct handle *new_handle(struct buddy_handles *table)
{
	struct handle *handle = xchg(&table->spare, NULL);

	return handle ?: kmalloc(sizeof(*handle), GFP_KERNEL_ACCOUNT);
}

static void handle_free(struct buddy_handles *table, struct handle *handle)
{
	if (handle->was_mapped) {
		mutex_lock(&table->map_mutex);
		buddy_dma_put_refs(&handle->refs, BUDDY_UNMAP_REQUESTED);
		mutex_unlock(&table->map_mutex);
		buddy_dma_finish_resets(handle->buffer);
	}
	buddy_buffer_put(handle->buffer);
	if (cmpxchg(&table->spare, NULL, handle))
		kfree(handle);
}

void buddy_handles_init(struct buddy_handles *table)
{
	mutex_init(&table->map_mutex);
	mutex_init(&table->mutex);
	table->by_id = RB_ROOT;
	table->by_offset = RB_ROOT;
	table->next_offset = FIRST_OFFSET;
	table->spare = NULL;
}

void buddy_handles_destroy(struct buddy_handles *table)
{
	struct handle *handle, *next;
	LIST_HEAD(mapped);

	/* Drop all DMA mappings first, so that one reset covers them before any buffer is freed. */
	rbtree_postorder_for_each_entry_safe(handle, next, &table->by_id, id_node) {
		if (handle->was_mapped) {
			buddy_dma_put_refs(&handle->refs, BUDDY_UNMAP_ABANDONED);
			handle->was_mapped = false;
			list_add(&handle->link, &mapped);
		}
		cond_resched();
	}
	list_for_each_entry(handle, &mapped, link)
		buddy_dma_finish_resets(handle->buffer);
	rbtree_postorder_for_each_entry_safe(handle, next, &table->by_id, id_node) {
		handle_free(table, handle);
		cond_resched();
	}
	kfree(table->spare);
	mutex_destroy(&table->mutex);
	mutex_destroy(&table->map_mutex);
}

/**
 * buddy_handle_reserve() - make a handle that is not yet usable
 * @table: the file's table
 * @buffer: the buffer; this takes over the caller's reference, even on failure
 * @pending: a list for buddy_handles_commit(), to which the handle is added
 * @id: the handle's number
 * @mmap_offset: its offset, in bytes. Offsets are reused only after they wrap.
 *
 * Return: 0, -ENOMEM, or -ENOSPC if the file has no range of offsets left.
 */
int buddy_handle_reserve(struct buddy_handles *table, struct buddy_buffer *buffer,
			 struct list_head *pending, u64 *id, u64 *mmap_offset)
{
	u64 pages = buddy_buffer_pages(buffer) + 1;
	struct handle *handle = new_handle(table);

	if (!handle) {
		buddy_buffer_put(buffer);
		return -ENOMEM;
	}
	handle->buffer = buffer;
	INIT_HLIST_HEAD(&handle->refs);
	handle->was_mapped = false;
	handle->live = false;
	handle->id = atomic64_inc_return(&last_id);

	mutex_lock(&table->mutex);
	handle->offset = find_offset(table, table->next_offset, pages) ?:
			 find_offset(table, FIRST_OFFSET, pages);
	if (!handle->offset) {
		mutex_unlock(&table->mutex);
		handle_free(table, handle);
		return -ENOSPC;
	}
	handle->end = handle->offset + pages;
	table->next_offset = handle->end;
	rb_add(&handle->id_node, &table->by_id, id_less);
	rb_add(&handle->offset_node, &table->by_offset, offset_less);
	mutex_unlock(&table->mutex);

	/* Keep the newest first, so that a rollback leaves the free lists as they were. */
	list_add(&handle->link, pending);
	*id = handle->id;
	*mmap_offset = (u64)handle->offset << PAGE_SHIFT;
	return 0;
}

/* Remove the handles on @list, which are not live. Drops the table's mutex. */
static void remove_and_unlock(struct buddy_handles *table, struct list_head *list)
{
	struct handle *handle, *next;

	list_for_each_entry(handle, list, link) {
		rb_erase(&handle->id_node, &table->by_id);
		rb_erase(&handle->offset_node, &table->by_offset);
	}
	mutex_unlock(&table->mutex);
	list_for_each_entry_safe(handle, next, list, link)
		handle_free(table, handle);
}

/* Make all handles on @pending usable, or without @publish free them. The list is consumed. */
void buddy_handles_commit(struct buddy_handles *table, struct list_head *pending, bool publish)
{
	struct handle *handle, *next;

	if (!publish) {
		mutex_lock(&table->mutex);
		remove_and_unlock(table, pending);
		return;
	}
	/* Another thread may free a handle, and reuse its link, from this store on. */
	list_for_each_entry_safe(handle, next, pending, link)
		smp_store_release(&handle->live, true); /* pairs with is_live() */
}

/* Reserve one handle, copy out the struct @from that contains @id and @mmap_offset, and commit. */
int buddy_handle_create(struct buddy_handles *table, struct buddy_buffer *buffer, u64 *id,
			u64 *mmap_offset, void __user *to, const void *from, size_t size)
{
	LIST_HEAD(pending);
	int err;

	err = buddy_handle_reserve(table, buffer, &pending, id, mmap_offset);
	if (err)
		return err;
	err = copy_to_user(to, from, size) ? -EFAULT : 0;
	buddy_handles_commit(table, &pending, !err);
	return err;
}

/* Free all of @items or none. Returns 0, or -EINVAL or -ENOENT for item *@failed. */
int buddy_handles_free(struct buddy_handles *table, const struct buddy_free *items, u32 count,
		       u32 *failed)
{
	LIST_HEAD(going);
	int err = 0;
	u32 i;

	mutex_lock(&table->mutex);
	for (i = 0; i < count; i++) {
		struct handle *handle = find_live(table, items[i].handle);

		if (items[i].flags || items[i].reserved)
			err = -EINVAL;
		else if (!handle)
			err = -ENOENT;
		if (err) {
			*failed = i;
			buddy_handles_commit(table, &going, true);
			mutex_unlock(&table->mutex);
			return err;
		}
		handle->live = false;
		list_add_tail(&handle->link, &going);
	}
	remove_and_unlock(table, &going);
	return 0;
}

/* Map or unmap a handle's buffer for a device. */
int buddy_handle_dma(struct buddy_handles *table, struct buddy_map *req, bool map)
{
	struct handle *handle;
	int err = -ENOENT;

	mutex_lock(&table->map_mutex);
	mutex_lock(&table->mutex);
	handle = find_live(table, req->handle);
	if (handle)
		handle->was_mapped = true;
	mutex_unlock(&table->mutex);
	if (handle && map)
		err = buddy_dma_map(handle->buffer, &handle->refs, req);
	else if (handle)
		err = buddy_dma_unmap(handle->buffer, &handle->refs, req);
	mutex_unlock(&table->map_mutex);
	return err;
}

/* A new reference to the buffer behind handle @id, or NULL. */
struct buddy_buffer *buddy_handle_get(struct buddy_handles *table, u64 id)
{
	struct buddy_buffer *buffer = NULL;
	struct handle *handle;

	mutex_lock(&table->mutex);
	handle = find_live(table, id);
	if (handle)
		buffer = buddy_buffer_get(handle->buffer);
	mutex_unlock(&table->mutex);
	return buffer;
}

/* A new reference to the buffer at mmap offset *@pgoff, or NULL. *@pgoff becomes relative to it. */
struct buddy_buffer *buddy_handle_get_at(struct buddy_handles *table, pgoff_t *pgoff)
{
	struct buddy_buffer *buffer = NULL;
	struct rb_node *node;
	u64 offset = *pgoff;

	mutex_lock(&table->mutex);
	node = rb_find_first(&offset, &table->by_offset, ends_after);
	if (node) {
		const struct handle *handle = offset_handle(node);

		if (is_live(handle) && handle->offset <= offset) {
			buffer = buddy_buffer_get(handle->buffer);
			*pgoff -= handle->offset;
		}
	}
	mutex_unlock(&table->mutex);
	return buffer;
}

/* One line of fdinfo for each handle. */
void buddy_handles_show(struct buddy_handles *table, struct seq_file *m)
{
	struct rb_node *node;

	mutex_lock(&table->mutex);
	for (node = rb_first(&table->by_id); node && !seq_has_overflowed(m); node = rb_next(node)) {
		const struct handle *handle = id_handle(node);

		if (is_live(handle))
			buddy_allocation_show_fdinfo(&handle->buffer->alloc, handle->id, m);
		cond_resched();
	}
	mutex_unlock(&table->mutex);
}
