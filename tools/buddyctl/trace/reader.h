/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Reads a trace that a person wrote or the module recorded, and checks its names. */
#ifndef BUDDYCTL_READER_H
#define BUDDYCTL_READER_H

#include "remarks.h"
#include "trace.h"

/* The trace needs trace_free() after a failure too. */
bool trace_read(struct trace *trace, FILE *file, struct report *report);

#endif /* BUDDYCTL_READER_H */
