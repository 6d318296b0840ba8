package system

import (
	"context"
	"net"
	"net/rpc"
	"sync/atomic"
)

func serveNetRPC(_ context.Context, dir string) error {
	server := rpc.NewServer()
	if err := server.RegisterName("Echo", &netRPCServer{}); err != nil {
		return err
	}
	return serveSocket(dir, func(listener net.Listener) error {
		server.Accept(listener)
		return nil
	})
}

type netRPCServer struct{ posts atomic.Int64 }

func (*netRPCServer) Echo(data []byte, reply *[]byte) error {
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

func dialNetRPC(_ context.Context, dir string) (Client, error) {
	client, err := rpc.Dial("unix", socketPath(dir))
	return netRPCClient{client}, err
}

type netRPCClient struct{ client *rpc.Client }

func (c netRPCClient) Echo(_ context.Context, payload, _ []byte) (reply []byte, err error) {
	err = c.client.Call("Echo.Echo", payload, &reply)
	return reply, err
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
