// Package shm hands bulk data to another process without copying it.
//
// A [Region] is a block of shared memory. A [Writer] and a [Reader] are the ends
// of a queue of frames, which are filled and read in place. Each travels in a
// call as one file, so an interface declares it as a ParcelFileDescriptor.
//
// Whatever the other process does to the memory, it cannot make this one fault
// or wait past its context. But unless a region is frozen, the other process can
// change the bytes at any moment: copy a value out before checking it.
package shm
