/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the module's core, audit and cache need from the kernel, for user space. */
#ifndef BUDDY_TOOLS_KERNEL_H
#define BUDDY_TOOLS_KERNEL_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/cdefs.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int32_t s32;

#define S32_MAX			INT32_MAX
#define U32_MAX			UINT32_MAX

#define __must_check		__attribute__((__warn_unused_result__))
#define likely(x)		__builtin_expect(!!(x), 1)
#define unlikely(x)		__builtin_expect(!!(x), 0)

#define READ_ONCE(x)		__atomic_load_n(&(x), __ATOMIC_RELAXED)
#define WRITE_ONCE(x, value)	__atomic_store_n(&(x), value, __ATOMIC_RELAXED)

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define BIT(n)			(1UL << (n))
#define IS_ALIGNED(x, a)	(!((x) & ((a) - 1)))
#define ALIGN(x, a)		({ __typeof__(x) m_ = (a) - 1; ((x) + m_) & ~m_; })

#define min(a, b)		({ __auto_type l_ = (a); __auto_type r_ = (b); l_ < r_ ? l_ : r_; })
#define max(a, b)		({ __auto_type x_ = (a); __auto_type y_ = (b); x_ > y_ ? x_ : y_; })
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))

static inline unsigned long __ffs(unsigned long word)
{
	return __builtin_ctzl(word);
}

static inline unsigned int __ffs64(u64 word)
{
	return __builtin_ctzll(word);
}

static inline unsigned long __fls(unsigned long word)
{
	return sizeof(word) * CHAR_BIT - 1 - __builtin_clzl(word);
}

#endif /* BUDDY_TOOLS_KERNEL_H */
