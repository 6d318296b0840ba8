package system

import (
	"context"
	"net"
	"net/rpc"
	"sync/atomic"

	"github.com/gobinder/gobinder/bench/internal/echoaidl"
)

func serveNetRPC(_ context.Context, at Address, work Work) error {
	server := rpc.NewServer()
	if err := server.RegisterName("Echo", &netRPCServer{work: work}); err != nil {
		return err
	}
	return serveSocket(at, func(listener net.Listener) error {
		server.Accept(listener)
		return nil
	})
}

type netRPCServer struct {
	work  Work
	posts atomic.Int64
}

func (*netRPCServer) EchoRecords(records []echoaidl.Record, reply *[]echoaidl.Record) error {
	*reply = records
	return nil
}

func (s *netRPCServer) Echo(data []byte, reply *[]byte) error {
	s.work.do()
	*reply = data
	return nil
}

func (s *netRPCServer) Post([]byte, *struct{}) error {
	s.posts.Add(1)
	return nil
}

func (s *netRPCServer) Posted(_ struct{}, reply *int64) error {
	*reply = s.posts.Load()
	return nil
}

func dialNetRPC(_ context.Context, at Address) (Client, error) {
	client, err := rpc.Dial("unix", at.socket())
	return netRPCClient{client}, err
}

type netRPCClient struct{ client *rpc.Client }

// Echo keeps a deadline in the only way that net/rpc allows: it stops waiting.
// The server never hears of it.
func (c netRPCClient) Echo(ctx context.Context, payload, spare []byte) ([]byte, error) {
	reply := spare[:0] // gob decodes into it if it fits
	done := c.client.Go("Echo.Echo", payload, &reply, make(chan *rpc.Call, 1)).Done
	if ctx.Done() == nil {
		call := <-done
		return reply, call.Error
	}
	select {
	case call := <-done:
		return reply, call.Error
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c netRPCClient) Records() Call {
	return structRecordEcho(func(_ context.Context, records []echoaidl.Record) (reply []echoaidl.Record, err error) {
		err = c.client.Call("Echo.EchoRecords", records, &reply)
		return reply, err
	})
}

// Feed keeps a window of asynchronous calls open, since every call is answered.
func (c netRPCClient) Feed(context.Context) (Feed, error) {
	const window = 1024
	done := make(chan *rpc.Call, window)
	for range window {
		done <- &rpc.Call{}
	}
	send := func(payload []byte) error {
		earlier := <-done
		c.client.Go("Echo.Post", payload, nil, done)
		return earlier.Error
	}
	return newPolledFeed(send, func() (n int64, err error) {
		err = c.client.Call("Echo.Posted", struct{}{}, &n)
		return n, err
	})
}
