/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * An allocation is a run with its owner and its charge. It is part of a buffer, but outlives that
 * in quarantine, and a piece that is cut from a file has one of its own. Every call may sleep.
 */
#ifndef BUDDY_ALLOCATION_H
#define BUDDY_ALLOCATION_H

#include <linux/rbtree.h>
#include <linux/sched.h>
#include <linux/seq_file.h>

#include "pool/run.h"

/* The user who is charged, and the process that allocated, which may be gone. */
struct buddy_owner {
	kuid_t uid;
	pid_t pid;
	char comm[TASK_COMM_LEN];
};

/**
 * struct buddy_allocation - memory that is out of its pool
 * @run: the frames. Only those of a file change; see resize.h.
 * @owner: who allocated it
 * @budget: the mount that is charged for it, or NULL
 * @charged: false for a run whose charge has moved to the run that replaced it
 * @address_exposed: somebody may know its physical address, so it must not move
 * @name: the name of its buffer, or NULL
 * @node: in the tree of all allocations, by address
 * @quarantine: private to quarantine.c
 * @quarantine.link: in one of its lists
 * @quarantine.next_pfn: the first page that may still be pinned
 * @quarantine.sweep: the number of the last sweep that checked it
 */
struct buddy_allocation {
	struct buddy_run run;
	struct buddy_owner owner;
	struct buddy_budget *budget;
	bool charged;
	bool address_exposed;
	const char *name;
	struct rb_node node;
	struct {
		struct list_head link;
		unsigned long next_pfn;
		u64 sweep;
	} quarantine;
};

/* A snapshot for debugfs. */
struct buddy_allocation_info {
	struct buddy_run run;
	struct buddy_owner owner;
	char name[BUDDY_NAME_MAX + 1];
};

void buddy_allocation_init(struct buddy_allocation *alloc, const struct buddy_charge *charge);
void buddy_allocation_destroy(struct buddy_allocation *alloc);
bool __must_check buddy_allocation_try_hide(struct buddy_allocation *alloc);
void buddy_allocation_publish(struct buddy_allocation *alloc);
void buddy_allocation_set_name(struct buddy_allocation *alloc, const char *name);
void buddy_allocation_set_payer(struct buddy_allocation *alloc, const struct buddy_charge *charge);
void buddy_allocation_show_fdinfo(const struct buddy_allocation *alloc, u64 handle,
				  struct seq_file *m);
bool __must_check buddy_allocation_info(unsigned long pfn, struct buddy_allocation_info *info);

static inline struct buddy_charge buddy_allocation_charge(const struct buddy_allocation *alloc)
{
	return (struct buddy_charge){
		.uid = alloc->owner.uid,
		.budget = alloc->budget,
		.bytes = buddy_bytes(alloc->run.pages),
	};
}

#endif /* BUDDY_ALLOCATION_H */
