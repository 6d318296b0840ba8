package libfprint

import (
	"context"
	"errors"
	"fmt"
	"image"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

// An imageDevice is what a virtualSensor needs of fprint.ImageDevice.
type imageDevice interface {
	IdentifyImage(img *image.Gray, gallery []fprint.Print) (fprint.Verdict, error)
	Close() error
}

// A virtualSensor feeds the pad's images to libfprint. It waits for a touch itself and arms
// libfprint only then, so waiting never overheats it and no image can lie in wait for a request.
type virtualSensor struct {
	info    vendorhal.Info
	await   func(context.Context) (vendorhal.Touch, error)
	connect func(context.Context) (imageDevice, error)
	device  imageDevice // nil after a failure, until the next touch
}

func openVirtual(ctx context.Context, config vendorhal.Config) (vendorhal.Sensor, error) {
	device, err := fprint.OpenImageDevice(ctx, config.Dir)
	if err != nil {
		return nil, err
	}
	return &virtualSensor{
		info:    vendorhal.Info{Name: device.Name, EnrollTouches: device.EnrollStages, TakesImages: true},
		await:   config.Pad.Wait,
		connect: func(ctx context.Context) (imageDevice, error) { return fprint.OpenImageDevice(ctx, config.Dir) },
		device:  device,
	}, nil
}

func (s *virtualSensor) Info() vendorhal.Info { return s.info }

func (s *virtualSensor) Enroll(ctx context.Context, progress vendorhal.Progress) ([]byte, error) {
	return enrollByScans(ctx, s.scan, s.info.EnrollTouches, progress)
}

func (s *virtualSensor) Identify(ctx context.Context, templates [][]byte) (int, error) {
	return identify(ctx, s.scan, templates)
}

func (s *virtualSensor) scan(ctx context.Context, gallery []fprint.Print) (fprint.Verdict, error) {
	touch, err := s.await(ctx)
	if err != nil {
		return fprint.Verdict{}, err
	}
	verdict, err := s.compare(ctx, touch.Image, gallery)
	if errors.Is(err, fprint.ErrTooHot) {
		// Minutes of touches back to back still do it. Only a new context starts cold.
		verdict, err = s.compare(ctx, touch.Image, gallery)
	}
	return verdict, translate(err)
}

func (s *virtualSensor) compare(ctx context.Context, img *image.Gray, gallery []fprint.Print) (fprint.Verdict, error) {
	if s.device == nil {
		// Not under ctx: a cancelled open would read as a lost sensor.
		device, err := s.connect(context.WithoutCancel(ctx))
		if err != nil {
			return fprint.Verdict{}, fmt.Errorf("%w: %w", vendorhal.ErrUnavailable, err)
		}
		s.device = device
	}
	verdict, err := s.device.IdentifyImage(img, gallery)
	if err != nil && !errors.As(err, new(fprint.Retry)) {
		err = errors.Join(err, s.Close())
	}
	return verdict, err
}

func (*virtualSensor) Delete(context.Context, []byte) error { return nil }

func (s *virtualSensor) Close() error {
	device := s.device
	if device == nil {
		return nil
	}
	s.device = nil
	return device.Close()
}
