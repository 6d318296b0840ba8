package system

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"

	"github.com/gobinder/gobinder/binder/shm"
)

// A FrameClient can trade frames with its server through shared memory.
type FrameClient interface {
	// Frames returns a call that hands a frame over and gets one of that size back.
	// Each side touches only the first and last 8 bytes: filling is the user's work.
	Frames(ctx context.Context, bytes int) (Call, error)
}

const queueFrames = 4

// Stamp writes serial at both ends of frame.
func Stamp(frame []byte, serial uint64) {
	binary.LittleEndian.PutUint64(frame, serial)
	binary.LittleEndian.PutUint64(frame[len(frame)-8:], serial)
}

func readStamp(frame []byte) (uint64, error) {
	serial := binary.LittleEndian.Uint64(frame)
	if serial != binary.LittleEndian.Uint64(frame[len(frame)-8:]) {
		return 0, ErrWrongReply
	}
	return serial, nil
}

// A framePort is one side's pair of queues.
type framePort struct {
	writer *shm.Writer
	reader *shm.Reader
}

func (p framePort) send(ctx context.Context, serial uint64) error {
	return p.writer.Write(ctx, func(frame []byte) (int, error) {
		Stamp(frame, serial)
		return len(frame), nil
	})
}

func (p framePort) receive(ctx context.Context) (serial uint64, err error) {
	err = p.reader.Read(ctx, func(frame []byte) (err error) {
		serial, err = readStamp(frame)
		return err
	})
	return serial, err
}

func (c binderClient) Frames(ctx context.Context, bytes int) (Call, error) {
	writer, requests, err := shm.NewQueue(queueFrames, bytes)
	if err != nil {
		return nil, err
	}
	defer requests.Close()
	replies, err := c.echo.EchoFrames(ctx, requests, int32(bytes))
	if err != nil {
		return nil, err
	}
	defer replies.Close()
	reader, err := shm.OpenReader(replies)
	port := framePort{writer, reader}
	return func(ctx context.Context, serial int64) error {
		if err := port.send(ctx, uint64(serial)); err != nil {
			return err
		}
		echoed, err := port.receive(ctx)
		if err == nil && echoed != uint64(serial) {
			return ErrWrongReply
		}
		return err
	}, err
}

func (*binderServer) EchoFrames(ctx context.Context, requests *os.File, bytes int32) (*os.File, error) {
	defer requests.Close()
	reader, err := shm.OpenReader(requests)
	if err != nil {
		return nil, err
	}
	writer, replies, err := shm.NewQueue(queueFrames, int(bytes))
	if err != nil {
		reader.Close()
		return nil, err
	}
	context.AfterFunc(ctx, func() { replies.Close() })
	go framePort{writer, reader}.echo()
	return replies, nil
}

// echo runs until either queue ends.
func (p framePort) echo() {
	defer p.reader.Close()
	defer p.writer.Close()
	for {
		serial, err := p.receive(context.Background())
		if err == nil {
			err = p.send(context.Background(), serial)
		}
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			return
		}
	}
}
