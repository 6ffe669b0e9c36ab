/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM buddy

#if !defined(BUDDY_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define BUDDY_TRACE_H

#include <linux/tracepoint.h>

#include "on_demand.h"

#define buddy_show_source(kernel)	((kernel) ? "kernel" : "device")

DECLARE_EVENT_CLASS(buddy_range,
		    TP_PROTO(unsigned long pfn, unsigned long pages, bool kernel),
		    TP_ARGS(pfn, pages, kernel),
		    TP_STRUCT__entry(__field(u64, phys_addr)
				     __field(u64, size)
				     __field(bool, kernel)),
		    TP_fast_assign(__entry->phys_addr = buddy_bytes(pfn);
				   __entry->size = buddy_bytes(pages);
				   __entry->kernel = kernel;),
		    TP_printk("phys_addr=0x%llx size=%llu source=%s", __entry->phys_addr,
			      __entry->size, buddy_show_source(__entry->kernel)));

DEFINE_EVENT(buddy_range, buddy_alloc,
	     TP_PROTO(unsigned long pfn, unsigned long pages, bool kernel),
	     TP_ARGS(pfn, pages, kernel));

DEFINE_EVENT(buddy_range, buddy_free,
	     TP_PROTO(unsigned long pfn, unsigned long pages, bool kernel),
	     TP_ARGS(pfn, pages, kernel));

TRACE_EVENT(buddy_fail,
	    TP_PROTO(u64 size, int error, bool kernel),
	    TP_ARGS(size, error, kernel),
	    TP_STRUCT__entry(__field(u64, size)
			     __field(int, error)
			     __field(bool, kernel)),
	    TP_fast_assign(__entry->size = size;
			   __entry->error = error;
			   __entry->kernel = kernel;),
	    TP_printk("size=%llu error=%d source=%s", __entry->size, __entry->error,
		      buddy_show_source(__entry->kernel)));

TRACE_EVENT(buddy_grow,
	    TP_PROTO(const struct buddy_pool *pool),
	    TP_ARGS(pool),
	    TP_STRUCT__entry(__field(u64, phys_addr)
			     __field(u64, size)
			     __field(u32, pool)
			     __field(int, node)
			     __field(bool, huge)),
	    TP_fast_assign(__entry->phys_addr = buddy_pool_base(pool);
			   __entry->size = buddy_pool_size(pool);
			   __entry->pool = pool->number;
			   __entry->node = pool->node;
			   __entry->huge = pool->caps.huge;),
	    TP_printk("pool=%u phys_addr=0x%llx size=%llu node=%d huge=%d", __entry->pool,
		      __entry->phys_addr, __entry->size, __entry->node, __entry->huge));

TRACE_EVENT(buddy_grow_fail,
	    TP_PROTO(u64 size, int error, bool paused),
	    TP_ARGS(size, error, paused),
	    TP_STRUCT__entry(__field(u64, size)
			     __field(int, error)
			     __field(bool, paused)),
	    TP_fast_assign(__entry->size = size;
			   __entry->error = error;
			   __entry->paused = paused;),
	    TP_printk("size=%llu error=%d paused=%d", __entry->size, __entry->error,
		      __entry->paused));

TRACE_DEFINE_ENUM(BUDDY_RETURN_IDLE);
TRACE_DEFINE_ENUM(BUDDY_RETURN_PRESSURE);
TRACE_DEFINE_ENUM(BUDDY_RETURN_GROWTH);
TRACE_DEFINE_ENUM(BUDDY_RETURN_ADMIN);

DECLARE_EVENT_CLASS(buddy_release,
		    TP_PROTO(const struct buddy_pool *pool, u64 size,
			     enum buddy_return_cause cause),
		    TP_ARGS(pool, size, cause),
		    TP_STRUCT__entry(__field(u64, size) __field(u32, pool) __field(u32, cause)),
		    TP_fast_assign(__entry->size = size; __entry->pool = pool->number;
				   __entry->cause = cause;),
		    TP_printk("pool=%u size=%llu cause=%s", __entry->pool, __entry->size,
			      __print_symbolic(__entry->cause, { BUDDY_RETURN_IDLE, "idle" },
					       { BUDDY_RETURN_PRESSURE, "pressure" },
					       { BUDDY_RETURN_GROWTH, "growth" },
					       { BUDDY_RETURN_ADMIN, "removed" })));

DEFINE_EVENT(buddy_release, buddy_return,
	     TP_PROTO(const struct buddy_pool *pool, u64 size, enum buddy_return_cause cause),
	     TP_ARGS(pool, size, cause));

DEFINE_EVENT(buddy_release, buddy_trim,
	     TP_PROTO(const struct buddy_pool *pool, u64 size, enum buddy_return_cause cause),
	     TP_ARGS(pool, size, cause));

#endif /* BUDDY_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH pool
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
