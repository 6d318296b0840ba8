package buffer

import (
	"sync"
	"time"
)

const (
	largeMessage   = 256 << 10
	headroomFactor = 8
	maxHeadroom    = 16 << 20
	headroomPeriod = time.Second
)

// headroom is memory that nothing reads or writes. Each large message becomes
// a new slice in the receiving program, and in a small heap that starts a
// garbage collection for nearly every call, which costs more than the call.
// The collector paces itself by the live heap, so keeping this much alive
// during a run of large messages spaces its cycles out.
var headroom struct {
	sync.Mutex
	memory []byte
	seen   int  // large messages in this period
	timed  bool // a period is running
}

// NoteMessage is told the size of each message received.
func NoteMessage(size int) {
	if size < largeMessage {
		return
	}
	h := &headroom
	h.Lock()
	defer h.Unlock()
	h.seen++
	if want := min(headroomFactor*size, maxHeadroom); h.seen > 2 && len(h.memory) < want/2 {
		h.memory = make([]byte, want)
	}
	if !h.timed {
		h.timed = true
		time.AfterFunc(headroomPeriod, endPeriod)
	}
}

func endPeriod() {
	h := &headroom
	h.Lock()
	defer h.Unlock()
	if h.timed, h.seen = h.seen > 2, 0; h.timed {
		time.AfterFunc(headroomPeriod, endPeriod)
	} else {
		h.memory = nil
	}
}
