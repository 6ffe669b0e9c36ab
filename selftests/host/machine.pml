/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Two CPUs and ADDRESSES bytes of memory, for spin. Stores wait in a buffer, and leave it in any
 * order that their addresses and barriers allow.
 */

#define PENDING	4

typedef Buffer {
	byte count;
	byte address[PENDING];
	byte value[PENDING];
	bool release[PENDING];
};

byte memory[ADDRESSES];
Buffer buffer[2];
hidden byte i, j;

inline load(address_, result)
{
	d_step {
		result = memory[address_];
		for (i : 0 .. buffer[cpu].count - 1) {
			result = (buffer[cpu].address[i] == address_ -> buffer[cpu].value[i] : result)
		}
	}
}

inline store(address_, value_, release_)
{
	d_step {
		buffer[cpu].count < PENDING;
		i = buffer[cpu].count;
		buffer[cpu].address[i] = address_;
		buffer[cpu].value[i] = value_;
		buffer[cpu].release[i] = release_;
		buffer[cpu].count++
	}
}

#define barrier()	(buffer[cpu].count == 0)

inline drop(entry)
{
	for (j : entry .. PENDING - 2) {
		buffer[cpu].address[j] = buffer[cpu].address[j + 1];
		buffer[cpu].value[j] = buffer[cpu].value[j + 1];
		buffer[cpu].release[j] = buffer[cpu].release[j + 1]
	}
	buffer[cpu].address[PENDING - 1] = 0;
	buffer[cpu].value[PENDING - 1] = 0;
	buffer[cpu].release[PENDING - 1] = false;
	buffer[cpu].count--
}

#define differs(n, m)	(n <= m || buffer[cpu].address[n] != buffer[cpu].address[m])

inline commit(n)
{
	d_step {
		n < buffer[cpu].count && (n == 0 || !buffer[cpu].release[n]) &&
			differs(n, 0) && differs(n, 1) && differs(n, 2);
		memory[buffer[cpu].address[n]] = buffer[cpu].value[n];
		drop(n)
	}
}

proctype store_buffer(bit cpu)
{
end:	do
	:: commit(0)
	:: commit(1)
	:: commit(2)
	:: commit(3)
	od
}
