package fprint

import (
	"context"
	"encoding/binary"
	"fmt"
	"image"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/gobinder/gobinder/internal/storefile"
)

const imageDriver = "virtual_image"

// An ImageDevice is libfprint's virtual reader, which takes its images from a socket.
type ImageDevice struct {
	*Device
	feed net.Conn
}

// OpenImageDevice opens the virtual reader. Whoever can connect to its socket can present a
// finger, so the socket is made under dir in a private folder, which is removed once we are in.
func OpenImageDevice(ctx context.Context, dir string) (*ImageDevice, error) {
	private, err := storefile.ScratchDir(filepath.Join(dir, "feed"))
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(private)
	handle, err := os.Open(private)
	if err != nil {
		return nil, err
	}
	defer handle.Close()
	socket := fmt.Sprintf("/proc/self/fd/%d/socket", handle.Fd()) // short, however long dir is

	device, err := open(ctx, map[string]string{
		"FP_VIRTUAL_IMAGE":     socket,
		"FP_DRIVERS_WHITELIST": imageDriver, // leaves hardware alone
		"FP_DRIVERS_ALLOWLIST": imageDriver, // the same, in later versions
	}, func(driver string) bool { return driver == imageDriver })
	if err != nil {
		return nil, fmt.Errorf("open libfprint's %s driver: %w", imageDriver, err)
	}
	feed, err := net.Dial("unix", socket)
	if err != nil {
		device.Close()
		return nil, err
	}
	return &ImageDevice{Device: device, feed: feed}, nil
}

// IdentifyImage is Identify with the touch supplied. It cannot be cancelled, because an image
// left unread in the socket would answer the next call. For the same reason the device must be
// closed after any error but a Retry.
func (d *ImageDevice) IdentifyImage(img *image.Gray, gallery []Print) (Verdict, error) {
	width, height := img.Rect.Dx(), img.Rect.Dy()
	frame := make([]byte, 0, 8+width*height)
	frame = binary.NativeEndian.AppendUint32(frame, uint32(width))
	frame = binary.NativeEndian.AppendUint32(frame, uint32(height))
	for y := range height {
		frame = append(frame, img.Pix[y*img.Stride:][:width]...)
	}

	// The frame may not fit in the socket's buffer, and libfprint reads only inside Identify.
	ctx, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	written := make(chan struct{})
	d.feed.SetWriteDeadline(time.Time{}) //nolint:errcheck // Write reports a closed socket
	go func() {
		defer close(written)
		if _, err := d.feed.Write(frame); err != nil {
			fail(fmt.Errorf("send the image to libfprint: %w", err))
		}
	}()
	verdict, err := d.Identify(ctx, gallery)
	if d.awaitLift(ctx) != nil || ctx.Err() != nil { // or this scan could swallow the next image
		verdict, err = Verdict{}, context.Cause(ctx)
	}
	d.feed.SetWriteDeadline(time.Now()) //nolint:errcheck // frees a writer that libfprint never listened to
	<-written
	return verdict, err
}

// Close releases the reader and its socket.
func (d *ImageDevice) Close() error {
	defer d.feed.Close()
	return d.Device.Close()
}
