/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A pool is one buddy allocator with its lock and counters. Its backend provides the memory, and
 * its lifetime decides when that goes back. Other code asks what they can do, never which
 * kind they are.
 *
 * A frame is a pool's allocation granule: one page, or more with min_block or in a huge pool. A run
 * is a range of contiguous frames.
 */
#ifndef BUDDY_POOL_H
#define BUDDY_POOL_H

#include <linux/spinlock.h>

#include "context.h"
#include "core/audit.h"
#include "core/core.h"

struct buddy_pool;

/**
 * struct buddy_backend - a source of memory
 * @features: the BUDDY_POOL_* flags that it reports to user space
 * @reserve: set the pool's extents, node and capabilities. Returns 0, or an error with its reason.
 * @free_pages: optional; give any part of an extent back to the kernel
 * @release: optional; undo the rest. It also follows a failed @reserve that has set pool->priv.
 * @map_page: without caps.linear, map one page. Returns NULL if the memory has been removed.
 * @unmap_page: undo @map_page. Nested mappings end in reverse order.
 * @lock_present: with caps.removable, hold off the removal. Returns false if it has happened.
 * @unlock_present: undo a successful @lock_present
 * @track_mmap: with caps.removable, count the user mappings that a removal must tear down
 * @bus_address: optional; the address at which PCI devices reach this memory
 */
struct buddy_backend {
	u32 features;
	int (*reserve)(struct buddy_pool *pool, struct buddy_alloc_context *ac);
	void (*free_pages)(const struct buddy_pool *pool, unsigned long pfn, unsigned long pages);
	void (*release)(struct buddy_pool *pool);
	void *(*map_page)(const struct buddy_pool *pool, unsigned long pfn);
	void (*unmap_page)(const struct buddy_pool *pool, void *vaddr);
	bool (*lock_present)(const struct buddy_pool *pool);
	void (*unlock_present)(const struct buddy_pool *pool);
	void (*track_mmap)(const struct buddy_pool *pool, struct address_space *mapping, int delta);
	u64 (*bus_address)(const struct buddy_pool *pool, phys_addr_t phys);
};

/**
 * struct buddy_lifetime - how a pool comes and goes
 * @features: the BUDDY_POOL_* flags that it reports to user space
 * @number_block: which block of pool numbers it uses
 * @dedicated: the pool is made for the buffer of one u-dma-buf device
 * @on_demand: the pool was made under pool_max. It has one buffer, and other requests skip it.
 * @node_hint: what to advise if the node is too small for the pool, or NULL
 * @on_change: optional; called under the pool's lock when a run comes or goes, or the pool closes
 * @destroy: free a pool that the caller has unregistered; NULL if it stays until unloading
 */
struct buddy_lifetime {
	u32 features;
	unsigned int number_block;
	bool dedicated;
	bool on_demand;
	const char *node_hint;
	void (*on_change)(struct buddy_pool *pool);
	void (*destroy)(struct buddy_pool *pool);
};

/**
 * struct buddy_pool_caps - what a pool's memory can do; constant
 * @has_pages: it has struct pages, which can be mapped and pinned
 * @linear: the kernel has all of it mapped; see buddy_pool_vaddr()
 * @huge: its frames are at least the size of a huge page
 * @compound: its pages are compound ones, of BUDDY_HUGE_ORDER
 * @write_combine: all its mappings are write-combined
 * @mmio: it is a device's memory, which is never cached or encrypted
 * @removable: it can disappear while buffers use it
 * @preserved: free frames still hold what firmware or their last buffer left there
 * @prezero: free frames may be zeroed in the background
 * @indivisible: its memory can go back only as a whole, so a buffer in it never shrinks
 * @cma: its pages are in a CMA area, so a long-term pin would try to migrate them
 * @no_pinning: only the mappings of a u-dma-buf device allow get_user_pages()
 * @is_private: it was added only for requests that name it
 * @fixed_address: somebody chose its address, and so needs exactly this memory
 */
struct buddy_pool_caps {
	bool has_pages;
	bool linear;
	bool huge;
	bool compound;
	bool write_combine;
	bool mmio;
	bool removable;
	bool preserved;
	bool prezero;
	bool indivisible;
	bool cma;
	bool no_pinning;
	bool is_private;
	bool fixed_address;
};

/**
 * struct buddy_pool - one allocator and its memory
 * @lock: guards all fields up to @closed. It is raw and taken with interrupts off, because the
 *	kernel API works in any context.
 * @core: the free lists
 * @buffered: frames in live buffers
 * @requested: bytes that were asked for those buffers
 * @quarantined: frames of freed buffers that are still pinned
 * @retired: frames that are never used again because of hwpoison
 * @allocations: requests served, apart from those that a per-CPU cache served
 * @failures: requests that preferred this pool and found no room anywhere
 * @dirty_start: the first pfn that may need prezeroing
 * @dirty_end: the pfn after the last such page
 * @nr_runs: runs that are not yet freed; each keeps the pool from being removed
 * @trimmed: frames at the end that went back to the kernel. The core counts them as allocated.
 * @closed: the pool is being removed, and allocations fail
 * @caps: what its memory can do
 * @frame_order: a frame is 2^@frame_order pages
 * @node: the NUMA node
 * @number: identifies it to user space
 * @serial: tells it from earlier pools that had the same number
 * @backend: provides its memory
 * @priv: the backend's own data
 * @lifetime: decides when it goes
 * @extents: its memory, in frames and by rising address
 * @nr_extents: the length of @extents
 * @vaddr_offset: with caps.linear, the kernel's address of any byte minus the physical one
 * @zeroed: with prezero=Y, one byte for each page; see prezero.c
 * @nr_zeroed: the length of @zeroed
 * @scan_pfn: where the periodic scan for hwpoison resumes
 * @link: in the list of pools that requests search, or for an on-demand pool, of idle ones
 * @on_demand: private to on_demand.c
 * @on_demand.counted: its bytes that count against pool_max
 * @on_demand.idle: the part of those that could go back now
 * @on_demand.idle_since: the time of the last change, in jiffies
 * @on_demand.uncounted: it is outside pool_max, because its file is in another pool or moving
 * @rcu: for freeing it without waiting for SRCU readers
 */
struct buddy_pool {
	raw_spinlock_t lock;
	struct buddy_core core;
	unsigned long buffered;
	u64 requested;
	unsigned long quarantined;
	unsigned long retired;
	u64 allocations;
	u64 failures;
	unsigned long dirty_start;
	unsigned long dirty_end;
	unsigned long nr_runs;
	unsigned long trimmed;
	bool closed;

	struct buddy_pool_caps caps;
	unsigned int frame_order;
	int node;
	u32 number;
	u64 serial;
	const struct buddy_backend *backend;
	void *priv;
	const struct buddy_lifetime *lifetime;
	struct buddy_extent *extents;
	unsigned int nr_extents;
	unsigned long vaddr_offset;
	u8 *zeroed;
	unsigned long nr_zeroed;
	unsigned long scan_pfn;
	struct list_head link;
	struct {
		u64 counted;
		u64 idle;
		unsigned long idle_since;
		bool uncounted;
	} on_demand;
	struct rcu_head rcu;
};

#define buddy_for_each_extent(ext, pool) \
	for (ext = (pool)->extents; ext < (pool)->extents + (pool)->nr_extents; ext++)

static inline unsigned long buddy_pages(const struct buddy_pool *pool, unsigned long frames)
{
	return frames << pool->frame_order;
}

static inline unsigned long buddy_frames(const struct buddy_pool *pool, unsigned long pages)
{
	return pages >> pool->frame_order;
}

static inline u64 buddy_frame_bytes(const struct buddy_pool *pool, u64 frames)
{
	return buddy_bytes(frames << pool->frame_order);
}

static inline u64 buddy_pool_base(const struct buddy_pool *pool)
{
	return buddy_frame_bytes(pool, pool->extents->base);
}

static inline u64 buddy_pool_size(const struct buddy_pool *pool)
{
	return buddy_frame_bytes(pool, pool->core.frames - READ_ONCE(pool->trimmed));
}

/* The frame after an extent. Only a pool with one extent is ever trimmed. */
static inline unsigned long buddy_extent_end(const struct buddy_pool *pool,
					     const struct buddy_extent *ext)
{
	return ext->base + ext->frames - READ_ONCE(pool->trimmed);
}

static inline void buddy_pool_changed(struct buddy_pool *pool)
{
	if (pool->lifetime->on_change)
		pool->lifetime->on_change(pool);
}

static inline void *buddy_pool_vaddr(const struct buddy_pool *pool, unsigned long pfn)
{
	return (void *)(pool->vaddr_offset + (pfn << PAGE_SHIFT));
}

/* Whether the pool serves only requests that give its number. */
static inline bool buddy_pool_must_be_named(const struct buddy_pool *pool)
{
	return pool->caps.is_private || !pool->caps.has_pages || pool->lifetime->dedicated;
}

/* False once the device that holds the pool's memory has been removed. May sleep. */
static inline bool buddy_pool_is_present(const struct buddy_pool *pool)
{
	if (likely(!pool->caps.removable))
		return true;
	if (!pool->backend->lock_present(pool))
		return false;
	pool->backend->unlock_present(pool);
	return true;
}

int __must_check buddy_pool_alloc_extents(struct buddy_pool *pool, struct buddy_alloc_context *ac,
					  unsigned int nr);
int __must_check buddy_pool_init(struct buddy_pool *pool, struct buddy_alloc_context *ac);
int __must_check buddy_pool_close(struct buddy_pool *pool, struct buddy_alloc_context *ac);
unsigned long buddy_pool_free_tail(const struct buddy_pool *pool);
u64 buddy_pool_trim(struct buddy_pool *pool, u64 bytes);
void buddy_pool_unreserve(struct buddy_pool *pool);
void buddy_pool_exit(struct buddy_pool *pool);

int __must_check buddy_pool_alloc_block(struct buddy_pool *pool, unsigned int order,
					unsigned long *frame);
int __must_check buddy_pool_free_block(struct buddy_pool *pool, unsigned long frame);
void buddy_pool_count_failure(struct buddy_pool *pool);
bool __must_check buddy_pool_leaf(struct buddy_pool *pool, unsigned long frame,
				  struct buddy_leaf *leaf);
int __must_check buddy_pool_audit(struct buddy_pool *pool, struct buddy_audit *audit);

#endif /* BUDDY_POOL_H */
