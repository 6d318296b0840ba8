package haltest

import (
	"fmt"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/printimage"
	"github.com/gobinder/gobinder/vendorhal"
)

const (
	firstGroup, secondGroup = 99, 100
	// Both groups use one folder, so that only their ids keep them apart.
	folder = "users/all"
	// waitLimit allows for a busy machine, or a person who must find the sensor.
	waitLimit = 30 * time.Second
)

var pin = []byte("4711")

// A session is one check's HAL. Its methods fail the test.
type session struct {
	*testing.T
	config  Config
	dataDir string

	hal      *halhost.HAL
	sensor   halwire.SensorInfo
	messages chan halwire.Message
	group    int32
	request  int64 // the id last used
	touches  int
}

func newSession(t *testing.T, config Config) *session {
	s := &session{T: t, config: config, dataDir: t.TempDir()}
	if s.config.Path == "" {
		var err error
		if s.config.Path, err = os.Executable(); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(s.tearDown)
	s.restart()
	return s
}

// start replaces the HAL with a new process, and opens it.
func (s *session) start(onMessage func(halwire.Message)) {
	s.Helper()
	if s.hal != nil {
		s.hal.Stop()
	}
	var err error
	s.hal, err = halhost.Start(s.Context(), halhost.Config{
		Path:          s.config.Path,
		Env:           s.config.Env,
		DataDir:       s.dataDir,
		VirtualSensor: s.config.Touch == nil,
		Timeout:       waitLimit,
		Log:           slog.New(slog.NewTextHandler(s.Output(), nil)),
		OnMessage:     onMessage,
	})
	if err != nil {
		s.Fatal(err)
	}
	s.sensor = call(s, halwire.Open, halwire.None{})
}

func (s *session) restart() {
	s.Helper()
	messages := make(chan halwire.Message, 1024)
	s.messages = messages
	s.start(func(m halwire.Message) {
		select {
		case messages <- m:
		default: // a flood, which the messages before it already show
		}
	})
	s.setGroup(firstGroup)
}

// tearDown removes the fingers, which a sensor may hold on its chip, and stops the HAL.
func (s *session) tearDown() {
	if s.hal == nil {
		return
	}
	defer s.hal.Stop()
	for _, group := range []int32{firstGroup, secondGroup} {
		// Errors are those that failed the check. Selecting a group waits for the last removal.
		if _, err := halhost.Call(s.hal, halwire.SetActiveGroup, halwire.Group{ID: group, Path: folder}); err == nil {
			halhost.Call(s.hal, halwire.Remove, halwire.RemoveRequest{Group: group}) //nolint:errcheck // see above
		}
	}
}

func call[Args, Result any](s *session, method halwire.Method[Args, Result], args Args) Result {
	s.Helper()
	result, err := halhost.Call(s.hal, method, args)
	if err != nil {
		s.Fatalf("%s: %v", method.Name, err)
	}
	return result
}

func (s *session) nextRequest() int64 {
	s.request++
	return s.request
}

func (s *session) setGroup(group int32) {
	s.Helper()
	call(s, halwire.SetActiveGroup, halwire.Group{ID: group, Path: folder})
	s.group = group
}

// expect returns the next message, which must be of this kind and answer the last request.
func (s *session) expect(kind halwire.Kind) halwire.Message {
	s.Helper()
	m := s.next()
	if m.Kind != kind {
		s.Fatalf("got the message %+v, want one of kind %d", m, kind)
	}
	return m
}

func (s *session) next() (m halwire.Message) {
	s.Helper()
	select {
	case m = <-s.messages:
	case <-s.hal.Done():
		s.Fatalf("the HAL died: %v", s.hal.Err())
	case <-time.After(waitLimit):
		s.Fatalf("no message came for %v", waitLimit)
	}
	if m.Request != s.request || (m.Kind != halwire.KindError && m.Group != s.group) {
		s.Fatalf("got the message %+v, want one for request %d and group %d", m, s.request, s.group)
	}
	return m
}

func (s *session) expectError(code vendorhal.Error) {
	s.Helper()
	if m := s.expect(halwire.KindError); m.Code != int32(code) {
		s.Fatalf("got error %d (%s), want %d", m.Code, m.Detail, code)
	}
}

// expectSilence shows that no stray message is on its way: messages keep their order, so it
// would come before the answer to a new request.
func (s *session) expectSilence() {
	s.Helper()
	s.enumerate()
}

func (s *session) cancel() {
	s.Helper()
	call(s, halwire.Cancel, s.request)
	s.expectError(vendorhal.ErrCanceled)
}

func (s *session) touch(finger Finger) {
	s.Helper()
	if s.config.Touch != nil {
		s.config.Touch(s.T, finger)
	} else if !call(s, halwire.Present, s.virtualTouch(finger)) {
		s.Fatalf("the sensor was not listening; its last message: %+v", s.next())
	}
}

func (s *session) virtualTouch(finger Finger) halwire.Touch {
	if s.sensor.TakesImages {
		s.touches++
		img := printimage.Synthetic(int(finger), s.touches)
		if finger == PoorTouch {
			clear(img.Pix)
		}
		return halwire.Touch{Kind: halwire.TouchImage, Width: img.Rect.Dx(), Height: img.Rect.Dy(), Pixels: img.Pix}
	}
	if finger == PoorTouch {
		return halwire.Touch{Kind: halwire.TouchPoor, Code: int32(vendorhal.Partial)}
	}
	return halwire.Touch{Kind: halwire.TouchLabel, Label: fmt.Sprint("finger ", finger)}
}

// touchWell presents a finger until the sensor calls a touch good, as hardware may not at once.
func (s *session) touchWell(finger Finger) {
	s.Helper()
	for range 10 {
		s.touch(finger)
		if s.expect(halwire.KindAcquired).Code == 0 {
			return
		}
	}
	s.Fatal("the sensor rejected ten touches in a row")
}
