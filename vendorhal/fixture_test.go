package vendorhal

import (
	"context"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/gobinder/gobinder/internal/halwire"
)

const group = 7

// A oneTouchSensor enrols a label in one touch. Tests replace its steps to make it misbehave.
type oneTouchSensor struct {
	scan      func(context.Context) (Touch, error)
	identify  func() (int, error)
	touches   int // if set, an enrolment takes this many
	deleted   []string
	deleteErr error
	opens     int
}

func (*oneTouchSensor) Info() Info { return Info{Name: "test", EnrollTouches: 1, TakesLabels: true} }

func (s *oneTouchSensor) Enroll(ctx context.Context, progress Progress) ([]byte, error) {
	for left := s.touches - 1; left > 0; left-- {
		if _, err := s.scan(ctx); err != nil {
			return nil, err
		}
		progress.Accepted(left)
	}
	touch, err := s.scan(ctx)
	return []byte(touch.Label), err
}

func (s *oneTouchSensor) Identify(ctx context.Context, templates [][]byte) (int, error) {
	if s.identify != nil {
		return s.identify()
	}
	touch, err := s.scan(ctx)
	return slices.IndexFunc(templates, func(t []byte) bool { return string(t) == touch.Label }), err
}

func (s *oneTouchSensor) Delete(_ context.Context, template []byte) error {
	if s.deleteErr == nil {
		s.deleted = append(s.deleted, string(template))
	}
	return s.deleteErr
}

func (*oneTouchSensor) Close() error { return nil }

// A fixture is an open device on a fake clock.
type fixture struct {
	*testing.T
	*device
	sensor   *oneTouchSensor
	messages chan halwire.Message
	token    []byte
}

func run(t *testing.T, test func(f *fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{T: t, sensor: &oneTouchSensor{}, messages: make(chan halwire.Message, 256)}
		module := Module{Name: "test", Open: func(_ context.Context, config Config) (Sensor, error) {
			f.sensor.scan = config.Pad.Wait
			f.sensor.opens++
			return f.sensor, nil
		}}
		f.device = newDevice(module, t.TempDir(), true, slog.New(slog.DiscardHandler))
		f.outbox.write = func(messages ...halwire.Message) {
			for _, m := range messages {
				f.messages <- m
			}
		}
		f.reopen()
		test(f)
		f.expect()
		f.ok(f.Close(halwire.None{}, nil))
	})
}

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) reopen() {
	f.Helper()
	f.ok(f.Open(halwire.None{}, new(halwire.SensorInfo)))
	f.ok(f.SetActiveGroup(halwire.Group{ID: group, Path: "users"}, nil))
}

// A want is the part of a message that tests compare. Its finger is 0, or 1 for any other.
type want struct {
	kind    halwire.Kind
	request int64
	code    int32
	finger  int32
}

func good(request int64) want { return want{kind: halwire.KindAcquired, request: request} }

func matched(request int64) want {
	return want{kind: halwire.KindAuthenticated, request: request, finger: 1}
}

func failed(request int64, code Error) want {
	return want{kind: halwire.KindError, request: request, code: int32(code)}
}

var damage = want{kind: halwire.KindDamage}

// expect lets the device settle and checks all that it has sent since the last time.
func (f *fixture) expect(wants ...want) (messages []halwire.Message) {
	f.Helper()
	synctest.Wait()
	var got []want
	for len(f.messages) > 0 {
		m := <-f.messages
		messages, got = append(messages, m), append(got, want{m.Kind, m.Request, m.Code, min(m.Finger, 1)})
	}
	if !slices.Equal(got, wants) {
		f.Fatalf("got the messages\n%+v\nwant\n%+v", messages, wants)
	}
	return messages
}

func (f *fixture) startEnroll(request halwire.EnrollRequest) {
	f.Helper()
	if f.token == nil {
		var challenge int64
		var result halwire.PINResult
		f.ok(f.PreEnroll(halwire.None{}, &challenge))
		f.ok(f.SetPIN(halwire.PINChange{User: group, New: []byte("1234")}, &result))
		f.ok(f.VerifyPIN(halwire.PINAttempt{User: group, Challenge: challenge, PIN: []byte("1234")}, &result))
		f.token = result.Token
	}
	request.Group, request.Token = group, f.token
	f.ok(f.Enroll(request, nil))
}

func (f *fixture) enroll(label string) (finger int32) {
	f.Helper()
	f.startEnroll(halwire.EnrollRequest{})
	f.touch(label)
	return f.expect(good(0), want{kind: halwire.KindEnrolling, finger: 1})[1].Finger
}

func (f *fixture) authenticate(request int64) {
	f.Helper()
	f.ok(f.Authenticate(halwire.AuthenticateRequest{ID: request, Group: group}, nil))
}

func (f *fixture) touch(label string) {
	f.Helper()
	var read bool
	f.ok(f.Present(halwire.Touch{Kind: halwire.TouchLabel, Label: label}, &read))
	if !read {
		f.Fatal("nothing read the touch")
	}
}
