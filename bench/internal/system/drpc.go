package system

import (
	"context"
	"net"

	"storj.io/drpc/drpcconn"
	"storj.io/drpc/drpcmux"
	"storj.io/drpc/drpcpool"
	"storj.io/drpc/drpcserver"

	"github.com/gobinder/gobinder/bench/internal/echopb"
)

func serveDRPC(ctx context.Context, at Address, work Work) error {
	mux := drpcmux.New()
	if err := echopb.DRPCRegisterEcho(mux, drpcServer{protoEcho{work}}); err != nil {
		return err
	}
	return serveSocket(at, func(listener net.Listener) error { return drpcserver.New(mux).Serve(ctx, listener) })
}

type drpcServer struct{ protoEcho }

func (drpcServer) Feed(stream echopb.DRPCEcho_FeedStream) error {
	total, err := tally(stream.Recv)
	if err != nil {
		return err
	}
	return stream.SendAndClose(total)
}

// dialDRPC uses drpc's pool, because one connection carries one call at a time.
func dialDRPC(ctx context.Context, at Address) (Client, error) {
	pool := drpcpool.New[string, *drpcconn.Conn](drpcpool.Options{})
	conn := pool.Get(ctx, at.socket(), func(_ context.Context, path string) (*drpcconn.Conn, error) {
		socket, err := net.Dial("unix", path)
		if err != nil {
			return nil, err
		}
		return drpcconn.New(socket), nil
	})
	return drpcClient{echopb.NewDRPCEchoClient(conn)}, nil
}

type drpcClient struct{ client echopb.DRPCEchoClient }

func (c drpcClient) Echo(ctx context.Context, payload, _ []byte) ([]byte, error) {
	reply, err := c.client.Echo(ctx, &echopb.Payload{Data: payload})
	return reply.GetData(), err
}

func (c drpcClient) Feed(ctx context.Context) (Feed, error) {
	stream, err := c.client.Feed(ctx)
	return streamFeed{stream}, err
}
