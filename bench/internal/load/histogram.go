package load

import (
	"maps"
	"math"
	"math/bits"
	"slices"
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

// Latencies counts how often each latency was seen.
type Latencies map[time.Duration]int64

// latencies gives each bucket's count to the middle of its range.
func (h *histogram) latencies() Latencies {
	all := Latencies{}
	for i := range h.buckets {
		if n := h.buckets[i].Load(); n > 0 {
			shift := max(i>>precisionBits-1, 0)
			all[time.Duration(i-shift<<precisionBits)<<shift+1<<shift/2] = int64(n)
		}
	}
	return all
}

// quantile returns the least latency that the share q of the samples do not exceed.
func (l Latencies) quantile(q float64) time.Duration {
	var count int64
	for _, n := range l {
		count += n
	}
	rank := int64(math.Ceil(q * float64(count)))
	for _, latency := range slices.Sorted(maps.Keys(l)) {
		if rank -= l[latency]; rank <= 0 {
			return latency
		}
	}
	return 0
}
