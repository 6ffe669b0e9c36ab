/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a request means, whether it can be served, and where. Every call here may sleep. */
#ifndef BUDDY_REQUEST_H
#define BUDDY_REQUEST_H

#include "pool/pool.h"
#include "uapi/buddy_ioctl.h"

int __must_check buddy_request_check(const struct buddy_alloc *req);
u64 buddy_request_size(const struct buddy_alloc *req);
int __must_check buddy_request_place(const struct buddy_alloc *req, struct buddy_run *run);
int __must_check buddy_requests_fit(const struct buddy_alloc *reqs, u32 count, u32 *failed);

#endif /* BUDDY_REQUEST_H */
