package system

import (
	"context"
	"net"

	"github.com/containerd/ttrpc"

	"github.com/gobinder/gobinder/bench/internal/echopb"
)

func serveTTRPC(ctx context.Context, at Address, work Work) error {
	server, err := ttrpc.NewServer()
	if err != nil {
		return err
	}
	echopb.RegisterTTRPCEchoService(server, ttrpcServer{protoEcho{work}})
	return serveSocket(at, func(listener net.Listener) error { return server.Serve(ctx, listener) })
}

type ttrpcServer struct{ protoEcho }

func (ttrpcServer) Feed(_ context.Context, stream echopb.TTRPCEcho_FeedServer) (*echopb.Tally, error) {
	return tally(stream.Recv)
}

func dialTTRPC(_ context.Context, at Address) (Client, error) {
	conn, err := net.Dial("unix", at.socket())
	if err != nil {
		return nil, err
	}
	return ttrpcClient{echopb.NewTTRPCEchoClient(ttrpc.NewClient(conn))}, nil
}

type ttrpcClient struct{ client echopb.TTRPCEchoClient }

func (c ttrpcClient) Echo(ctx context.Context, payload, _ []byte) ([]byte, error) {
	reply, err := c.client.Echo(ctx, &echopb.Payload{Data: payload})
	return reply.GetData(), err
}

func (c ttrpcClient) Feed(ctx context.Context) (Feed, error) {
	stream, err := c.client.Feed(ctx)
	return streamFeed{stream}, err
}

func (c ttrpcClient) Records() Call { return protoRecordEcho(c.client.EchoRecords) }
