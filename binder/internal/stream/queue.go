package stream

import (
	"fmt"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/descriptor"
	"github.com/gobinder/gobinder/binder/internal/ring"
)

// Small frames share chunks of this size.
const chunkSize = 4 << 10

// A queue holds copies of what the peer had no room for.
type queue struct {
	chunks    []chunk
	sent, end Mark
}

// A chunk is either one frame with files, or any number of frames without.
type chunk struct {
	buffer  *buffer.Buffer
	offset  int
	ring    *ring.Writer
	wipe    bool
	files   []int
	dropped func(error)
}

func (c *chunk) takes(s *span) bool {
	return c.files == nil && len(s.files) == 0 && c.ring == s.ring && cap(c.buffer.B)-len(c.buffer.B) >= s.size()
}

func (c *chunk) release() {
	c.buffer.Release(c.wipe)
	descriptor.CloseAll(c.files)
	*c = chunk{}
}

func (q *queue) empty() bool { return len(q.chunks) == 0 }

func (q *queue) push(s *span, wipe bool, dropped func(error)) error {
	if q.empty() || !q.chunks[len(q.chunks)-1].takes(s) {
		files, err := duplicateFiles(s.files)
		if err != nil {
			return fmt.Errorf("keeping descriptors until the peer reads: %w", err)
		}
		store := buffer.Get(max(s.size(), chunkSize))
		q.chunks = append(q.chunks, chunk{buffer: store, ring: s.ring, files: files, dropped: dropped})
	}
	last := &q.chunks[len(q.chunks)-1]
	last.wipe = last.wipe || wipe
	for _, part := range s.parts {
		last.buffer.B = append(last.buffer.B, part...)
	}
	q.end += Mark(s.size())
	return nil
}

// front returns the unsent part of the oldest chunk.
func (q *queue) front() span {
	c := &q.chunks[0]
	return span{parts: [3][]byte{c.buffer.B[c.offset:]}, files: c.files, ring: c.ring}
}

func (q *queue) frontDropped() func(error) { return q.chunks[0].dropped }

// closeFrontFiles returns how many there were.
func (q *queue) closeFrontFiles() int {
	files := q.chunks[0].files
	descriptor.CloseAll(files)
	q.chunks[0].files = nil
	return len(files)
}

// pop removes n bytes of the oldest chunk.
func (q *queue) pop(n int) {
	c := &q.chunks[0]
	q.sent += Mark(n)
	if c.offset += n; c.offset < len(c.buffer.B) {
		return
	}
	c.release()
	if q.chunks = q.chunks[1:]; q.empty() {
		q.chunks = nil
	}
}

func (q *queue) clear() {
	for i := range q.chunks {
		q.chunks[i].release()
	}
	q.chunks = nil
}
