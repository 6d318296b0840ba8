package system

import (
	"context"
	"errors"
	"io"

	"github.com/gobinder/gobinder/bench/internal/echopb"
)

// protoEcho has the unary methods of all three protobuf servers.
type protoEcho struct{ work Work }

func (e protoEcho) Echo(_ context.Context, in *echopb.Payload) (*echopb.Payload, error) {
	e.work.do()
	return in, nil
}

func (protoEcho) EchoRecords(_ context.Context, in *echopb.Records) (*echopb.Records, error) {
	return in, nil
}

// tally counts a stream's messages until the client closes it.
func tally(receive func() (*echopb.Payload, error)) (*echopb.Tally, error) {
	for n := int64(0); ; n++ {
		if _, err := receive(); errors.Is(err, io.EOF) {
			return &echopb.Tally{Count: n}, nil
		} else if err != nil {
			return nil, err
		}
	}
}

// streamFeed is a Feed over a client stream.
type streamFeed struct {
	stream interface {
		Send(*echopb.Payload) error
		CloseAndRecv() (*echopb.Tally, error)
	}
}

func (f streamFeed) Send(payload []byte) error { return f.stream.Send(&echopb.Payload{Data: payload}) }

func (f streamFeed) Drain() (int64, error) {
	total, err := f.stream.CloseAndRecv()
	return total.GetCount(), err
}
