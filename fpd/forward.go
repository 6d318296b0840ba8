package fpd

import (
	"context"
	"slices"

	"github.com/gobinder/gobinder/internal/halwire"
)

// forward passes one of the HAL's messages to the client.
func (s *service) forward(m halwire.Message) {
	defer clear(m.Token)
	if m.Kind == halwire.KindDamage {
		s.noteDamage(m.Damaged)
		return
	}
	s.mu.Lock()
	device := s.sensor.DeviceID
	s.mu.Unlock()
	s.client.tell(func(ctx context.Context, to callback) error {
		switch m.Kind {
		case halwire.KindEnrolling:
			return to.OnEnrollResult(ctx, device, m.Request, m.Finger, m.Group, m.Remaining)
		case halwire.KindAcquired:
			info, vendorCode := filterAcquired(m.Code)
			return to.OnAcquired(ctx, device, m.Request, info, vendorCode)
		case halwire.KindAuthenticated:
			return to.OnAuthenticated(ctx, device, m.Request, m.Finger, m.Group, m.Token)
		case halwire.KindError:
			code, vendorCode := filterError(m.Code)
			return to.OnError(ctx, device, m.Request, code, vendorCode, filterText(m.Detail))
		case halwire.KindRemoved:
			return to.OnRemoved(ctx, device, m.Request, m.Finger, m.Group, m.Remaining)
		case halwire.KindEnumerating:
			return to.OnEnumerate(ctx, device, m.Request, m.Finger, m.Group, m.Remaining)
		}
		s.log.Debug("ignoring a message of an unknown kind", "kind", m.Kind)
		return nil
	})
}

func (s *service) noteDamage(lines []string) {
	for i, line := range lines {
		lines[i] = filterText(line)
	}
	s.mu.Lock()
	known := s.damaged
	s.damaged = lines
	s.mu.Unlock()
	for _, line := range lines {
		if !slices.Contains(known, line) {
			s.log.Error("a template cannot be used", "error", line)
		}
	}
}
