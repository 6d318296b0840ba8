package fingerprint

import (
	"context"
	"unicode/utf8"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// A Print is an enrolled finger.
type Print struct {
	// ID is positive, and unique among its user's prints.
	ID   int32
	Name string
	// Problem names the print's record if that cannot be read. Name is then empty, but the finger
	// still works, and Rename mends the record. Or it says that the print's template is missing.
	Problem string
}

func printsOf(list []wire.Fingerprint) []Print {
	prints := make([]Print, len(list))
	for i, p := range list {
		prints[i] = Print(p)
	}
	return prints
}

// List returns the user's prints, oldest first. It works while the HAL is down.
func (m *Manager) List(ctx context.Context) ([]Print, error) {
	var list []wire.Fingerprint
	err := m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) (err error) {
		list, err = service.GetEnrolledFingerprints(ctx, m.user.ID)
		return err
	})
	if err != nil {
		return nil, err
	}
	return printsOf(list), nil
}

// Rename names a print: 1 to 128 bytes of UTF-8, without control characters. An unknown id gives
// [codes.NoSuchPrint].
func (m *Manager) Rename(ctx context.Context, id int32, name string) error {
	if !utf8.ValidString(name) {
		return binder.Errorf(binder.ErrIllegalArgument, "the name is not valid UTF-8")
	}
	return m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) error {
		return service.Rename(ctx, m.user.ID, id, name)
	})
}

// Remove deletes a print. An unknown id gives [codes.NoSuchPrint]. If ctx ends first, the removal
// goes on.
func (m *Manager) Remove(ctx context.Context, id int32) error {
	_, err := m.request(ctx, nil, nil, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		return service.Remove(ctx, m.user.ID, id, to)
	})
	return err
}

// RemoveAll deletes the user's prints and returns them. If ctx ends first, the removal goes on.
func (m *Manager) RemoveAll(ctx context.Context) ([]Print, error) {
	got, err := m.request(ctx, nil, nil, func(ctx context.Context, service wire.IFingerprintService, to receiverProxy) error {
		return service.RemoveAll(ctx, m.user.ID, to)
	})
	return got.removed, err
}

// AuthenticatorID returns an id that changes with each enrolment, or 0 if the user has no prints.
// A key that is bound to it cannot be used by a finger that is enrolled later.
func (m *Manager) AuthenticatorID(ctx context.Context) (id int64, err error) {
	err = m.call(ctx, func(ctx context.Context, service wire.IFingerprintService) (err error) {
		id, err = service.GetAuthenticatorID(ctx, m.user.ID)
		return err
	})
	return id, err
}
