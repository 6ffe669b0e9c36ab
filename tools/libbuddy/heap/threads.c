// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Gives threads their seats, and takes them back.
 *
 * A seated thread has a page of ties, each of which points to a heap. When the thread ends and when
 * the heap is destroyed, each side tries to clear the tie, and the one that does frees the seat.
 * A child of fork() has neither seats nor ties.
 */

#include <time.h>

#include "heap.h"
#include "policy/slab.h"

#define NR_TIES		512

static pthread_key_t key;
static bool has_key;

/*
 * A program cannot know when a thread has ended, so a fork() must wait for that itself. Other
 * handlers of fork() may be waiting for either side, so neither waits for more than a second.
 */
static pthread_mutex_t ending = PTHREAD_MUTEX_INITIALIZER;
static __thread bool holds_ending;

/* The C library frees some of a thread's memory after the last destructor. */
static __thread bool has_ended;

static size_t bins_size(const struct buddy_heap *heap)
{
	const struct slabs *slabs = heap->arena.state;

	return slabs->nr_classes * sizeof(struct bin);
}

static void vacate(struct buddy_heap *heap, struct seat *seat)
{
	struct local *local = seat->local;

	bins_free(heap, local->bins);
	heap->requested += local->requested;
	WRITE_ONCE(seat->thread, 0);
	seat->local = NULL;
	meta_free(&heap->arena.meta, local, sizeof(*local) + bins_size(heap));
}

/* This is in no call of the library. A program whose malloc() is a heap must not be called here. */
static void leave(struct buddy_heap *heap)
{
	enum access access = lock_enter(&heap->lock);
	struct gate *gate = &heap->arena.gate;
	struct local *local;

	if (access && gate->seats && seats_find(gate->seats, &local)) {
		unsigned int i = seat_of(local->mark);

		gate_close(gate);
		heap->arena.meta.is_frozen = true;
		gate->seats->is_private[i] = false;
		vacate(heap, &gate->seats->at[i]);
		bins_free(heap, gate->seats->depots);
		heap->arena.meta.is_frozen = false;
	}
	lock_leave(&heap->lock, access);
}

static void hold_ends(void)
{
	struct timespec end;

	clock_gettime(CLOCK_REALTIME, &end);
	end.tv_sec++;
	holds_ending = !pthread_mutex_timedlock(&ending, &end);
}

static void allow_ends(void)
{
	if (holds_ending)
		pthread_mutex_unlock(&ending);
}

static void forget_ends(void)
{
	allow_ends();
	pthread_mutex_init(&ending, NULL);
}

static void end_thread(void *page)
{
	void **ties = page;

	has_ended = true;
	hold_ends();
	for (unsigned int i = 0; i < NR_TIES; i++) {
		struct buddy_heap *heap = xchg(&ties[i], NULL);

		if (heap)
			leave(heap);
	}
	allow_ends();
	munmap(ties, NR_TIES * sizeof(*ties));
}

/* Early, since glibc keeps the values of all but the first keys in memory from malloc(). */
static __attribute__((__constructor__)) void make_key(void)
{
	has_key = !pthread_atfork(hold_ends, allow_ends, forget_ends) &&
		  !pthread_key_create(&key, end_thread);
}

/* After dlclose(), a thread that ends must not come here. */
static __attribute__((__destructor__)) void delete_key(void)
{
	if (has_key)
		pthread_key_delete(key);
	WRITE_ONCE(has_key, false);
}

static void **free_tie(void)
{
	const size_t size = NR_TIES * sizeof(void *);
	void **ties;

	if (!READ_ONCE(has_key) || has_ended)
		return NULL;
	ties = pthread_getspecific(key);
	if (!ties) {
		ties = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		if (ties == MAP_FAILED)
			return NULL;
		if (madvise(ties, size, MADV_WIPEONFORK) || pthread_setspecific(key, ties)) {
			munmap(ties, size);
			return NULL;
		}
	}
	for (unsigned int i = 0; i < NR_TIES; i++)
		if (!smp_load_acquire(&ties[i]))
			return &ties[i];
	return NULL;
}

static struct local *take_seat(struct buddy_heap *heap)
{
	struct seats *seats = heap->arena.gate.seats;
	unsigned int i = first_seat(this_thread()), left = NR_SEATS;
	struct local *local;
	void **tie;

	for (; !i || seats->at[i].local; i = (i + 1) % NR_SEATS)
		if (!--left)
			return NULL;
	tie = free_tie();
	local = tie ? meta_alloc(&heap->arena.meta, sizeof(*local) + bins_size(heap)) : NULL;
	if (!local)
		return NULL;
	local->mark = SLOT_LIVE | i << SLOT_SEAT_SHIFT;
	local->private = local->mark >> SLOT_SEAT_SHIFT;
	local->tie = tie;
	WRITE_ONCE(*tie, heap);

	/* Others may be freeing the blocks of the seat's last thread. */
	gate_close(&heap->arena.gate);
	seats->is_private[i] = true;
	seats->at[i].local = local;
	WRITE_ONCE(seats->at[i].thread, this_thread());
	return local;
}

/**
 * threads_admit() - prepare the quick paths for a thread that allocates or frees
 * @heap: a quick one, after heap_enter()
 * @wants_seat: even if it is the only one
 *
 * Return: the caller's own, if it may use its bins in this call; or NULL.
 */
struct local *threads_admit(struct buddy_heap *heap, bool wants_seat)
{
	struct gate *gate = &heap->arena.gate;
	struct local *local;

	if (gate->is_broken)
		return NULL;
	if (!gate->seats) {
		gate->sole = gate->sole ?: this_thread();
		if (gate->sole == this_thread() && !wants_seat &&
		    !(heap->flags & BUDDY_HEAP_THREAD_CACHES)) {
			gate_open(gate);
			return NULL;
		}
		WRITE_ONCE(gate->page->sole, 0);
		gate->seats = meta_alloc(&heap->arena.meta, sizeof(*gate->seats) + bins_size(heap));
		if (!gate->seats)
			return NULL;
		/* Even a child without threads must now recover, to dismiss the seats. */
		if (PROCESS_IS_ALONE)
			heap->lock.may_skip = false;
		gate->sole = 0;
		gate->hold = 0;
		heap_catch_up(heap);
	}
	if (!seats_find(gate->seats, &local))
		local = take_seat(heap);
	if (!gate_open(gate))
		return NULL;
	gate->has_cached = true;
	return local;
}

/**
 * threads_dismiss() - take back all seats, and forget the sole thread
 * @heap: one that no other thread is using. Its lock is dropped to let one end.
 * @are_gone: this is a child of fork(), so the ties are
 */
void threads_dismiss(struct buddy_heap *heap, bool are_gone)
{
	struct gate *gate = &heap->arena.gate;
	struct seats *seats = gate->seats;

	WRITE_ONCE(gate->page->seats, NULL);
	gate->sole = 0;
	if (!seats)
		return;
	for (struct seat *seat = seats->at; seat < seats->at + NR_SEATS; seat++) {
		if (seat->local && (are_gone || cmpxchg(seat->local->tie, heap, NULL) == heap))
			vacate(heap, seat);
		while (seat->local) {
			pthread_mutex_unlock(&heap->lock.mutex);
			gate_pause();
			pthread_mutex_lock(&heap->lock.mutex);
		}
	}
	bins_free(heap, seats->depots);
	gate->seats = NULL;
	meta_free(&heap->arena.meta, seats, sizeof(*seats) + bins_size(heap));
}
