package buffer

import "testing"

func TestBuffersAreEmptyAndLargeEnough(t *testing.T) {
	for _, size := range []int{0, 1, 256, 257, 1 << 20, 1<<20 + 40, 1<<20 + 9000, 1<<largestShift + 1} {
		b := Get(size)
		if len(b.B) != 0 || cap(b.B) < size {
			t.Errorf("Get(%d) has length %d and capacity %d", size, len(b.B), cap(b.B))
		}
		b.B = append(b.B, 1)
		b.Release(false)
	}
}
