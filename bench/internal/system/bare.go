package system

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
)

// The floors are not RPC systems: they send a kind, a length and the bytes,
// handle one request at a time, and check nothing about the peer.
const (
	bareEcho = iota
	barePost
	barePosted

	bareHeader = 4
)

// bareEnd frames a byte stream. Its two directions are independent.
type bareEnd struct {
	reader io.Reader
	header [bareHeader]byte

	writer io.Writer
	frame  []byte
}

func (e *bareEnd) write(kind uint32, payload []byte) error {
	e.frame = binary.LittleEndian.AppendUint32(e.frame[:0], kind<<24|uint32(len(payload)))
	if len(payload) <= 4096 {
		e.frame, payload = append(e.frame, payload...), nil
	}
	_, err := e.writer.Write(e.frame)
	if err == nil && payload != nil {
		_, err = e.writer.Write(payload)
	}
	return err
}

func (e *bareEnd) read(spare []byte) (kind uint32, payload []byte, err error) {
	if _, err := io.ReadFull(e.reader, e.header[:]); err != nil {
		return 0, nil, err
	}
	header := binary.LittleEndian.Uint32(e.header[:])
	size := int(header & (1<<24 - 1))
	payload = slices.Grow(spare[:0], size)[:size]
	_, err = io.ReadFull(e.reader, payload)
	return header >> 24, payload, err
}

// A bareServer answers one connection.
type bareServer struct {
	end     bareEnd
	request []byte
	posts   uint64
}

func (s *bareServer) serve() error {
	for {
		if err := s.serveOne(); err != nil {
			return err
		}
	}
}

func (s *bareServer) serveOne() error {
	kind, request, err := s.end.read(s.request)
	if err != nil {
		return err
	}
	s.request = request
	switch kind {
	case barePost:
		s.posts++
		return nil
	case barePosted:
		return s.end.write(kind, binary.LittleEndian.AppendUint64(nil, s.posts))
	}
	return s.end.write(kind, request)
}

// bareClient pipelines its callers. Replies come in the order of the requests,
// so each caller reads its own when the one before it has finished.
type bareClient struct {
	end bareEnd

	mu      sync.Mutex // orders writes
	readers int
	waiting []chan struct{}
}

func (c *bareClient) call(kind uint32, payload, spare []byte) ([]byte, error) {
	var turn chan struct{}
	c.mu.Lock()
	err := c.end.write(kind, payload)
	if c.readers++; c.readers > 1 {
		turn = make(chan struct{})
		c.waiting = append(c.waiting, turn)
	}
	c.mu.Unlock()
	if turn != nil {
		<-turn
	}
	if err == nil {
		_, spare, err = c.end.read(spare)
	}
	c.mu.Lock()
	if c.readers--; c.readers > 0 {
		close(c.waiting[0])
		c.waiting = c.waiting[1:]
	}
	c.mu.Unlock()
	return spare, err
}

func (c *bareClient) Echo(_ context.Context, payload, spare []byte) ([]byte, error) {
	return c.call(bareEcho, payload, spare)
}

func (c *bareClient) Feed(context.Context) (Feed, error) {
	send := func(payload []byte) error { return c.end.write(barePost, payload) }
	return newPolledFeed(send, func() (int64, error) {
		reply, err := c.call(barePosted, nil, nil)
		if err != nil {
			return 0, err
		}
		return int64(binary.LittleEndian.Uint64(reply)), nil
	})
}

func serveBareSocket(_ context.Context, at Address, _ Work) error {
	return serveSocket(at, func(listener net.Listener) error {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		defer conn.Close()
		return (&bareServer{end: bareEnd{reader: bufio.NewReader(conn), writer: conn}}).serve()
	})
}

func dialBareSocket(_ context.Context, at Address) (Client, error) {
	conn, err := net.Dial("unix", at.socket())
	return &bareClient{end: bareEnd{reader: bufio.NewReader(conn), writer: conn}}, err
}
