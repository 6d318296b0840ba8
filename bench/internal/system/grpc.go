package system

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/gobinder/gobinder/bench/internal/echopb"
)

func serveGRPC(_ context.Context, at Address, work Work) error {
	server := grpc.NewServer()
	echopb.RegisterEchoServer(server, grpcServer{protoEcho: protoEcho{work}})
	return serveSocket(at, server.Serve)
}

type grpcServer struct {
	protoEcho
	grpcDefaults
}

// grpcDefaults sits one level down, so that protoEcho's methods win.
type grpcDefaults struct{ echopb.UnimplementedEchoServer }

func (grpcServer) Feed(stream echopb.Echo_FeedServer) error {
	total, err := tally(stream.Recv)
	if err != nil {
		return err
	}
	return stream.SendAndClose(total)
}

func dialGRPC(_ context.Context, at Address) (Client, error) {
	conn, err := grpc.NewClient("unix://"+at.socket(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	return grpcClient{echopb.NewEchoClient(conn)}, err
}

type grpcClient struct{ client echopb.EchoClient }

func (c grpcClient) Echo(ctx context.Context, payload, _ []byte) ([]byte, error) {
	reply, err := c.client.Echo(ctx, &echopb.Payload{Data: payload})
	return reply.GetData(), err
}

func (c grpcClient) Feed(ctx context.Context) (Feed, error) {
	stream, err := c.client.Feed(ctx)
	return streamFeed{stream}, err
}

func (c grpcClient) Records() Call {
	return protoRecordEcho(func(ctx context.Context, in *echopb.Records) (*echopb.Records, error) {
		return c.client.EchoRecords(ctx, in)
	})
}
