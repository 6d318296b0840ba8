package buffer

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestBuffersAreEmptyAndLargeEnough(t *testing.T) {
	for _, size := range []int{0, 1, 256, 257, 1 << 20, 1<<largestShift + 1} {
		b := Get(size)
		if len(b.B) != 0 || cap(b.B) < size {
			t.Errorf("Get(%d) has length %d and capacity %d", size, len(b.B), cap(b.B))
		}
		b.B = append(b.B, 1)
		b.Release(false)
	}
}

func TestHeadroomLastsOnlyForARunOfLargeMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expect := func(want int) {
			t.Helper()
			headroom.Lock()
			defer headroom.Unlock()
			if len(headroom.memory) != want {
				t.Errorf("the headroom is %d bytes, want %d", len(headroom.memory), want)
			}
		}
		for _, size := range []int{1 << 20, 1 << 20, 100, 100} {
			NoteMessage(size)
		}
		expect(0)
		NoteMessage(1 << 20)
		expect(8 << 20)
		time.Sleep(2*headroomPeriod + 1)
		expect(0)
	})
}
