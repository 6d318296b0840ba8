package load

import (
	"math"
	"math/bits"
	"sync/atomic"
	"time"
)

const precisionBits = 8

// A histogram holds latencies to within 0.4%. Keeping every sample would
// enlarge the heap, and so change how often the measured code is collected.
type histogram struct {
	buckets [(64 - precisionBits) << precisionBits]atomic.Uint32
}

func (h *histogram) add(d time.Duration) {
	shift := max(bits.Len64(uint64(d))-precisionBits-1, 0)
	h.buckets[shift<<precisionBits+int(d>>shift)].Add(1)
}

func (h *histogram) count() (n int64) {
	for i := range h.buckets {
		n += int64(h.buckets[i].Load())
	}
	return n
}

// quantile returns the least latency that the share q of the samples do not exceed.
func (h *histogram) quantile(q float64) time.Duration {
	rank := int64(math.Ceil(q * float64(h.count())))
	for i := range h.buckets {
		if rank -= int64(h.buckets[i].Load()); rank <= 0 {
			shift := max(i>>precisionBits-1, 0)
			return time.Duration(i-shift<<precisionBits)<<shift + 1<<shift/2
		}
	}
	return 0
}
