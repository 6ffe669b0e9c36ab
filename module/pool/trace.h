/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM buddy

#if !defined(BUDDY_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define BUDDY_TRACE_H

#include <linux/tracepoint.h>

#include "params.h"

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

#endif /* BUDDY_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH pool
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
