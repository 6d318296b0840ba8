package libfprint

// These tests take the path of attached hardware, with libfprint's mock drivers in its place.

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gobinder/gobinder/internal/printimage"
	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint/fprinttest"
)

// libfprint's mock drivers.
const (
	chipDriver       = "virtual_device_storage"
	verifyOnlyDriver = "virtual_device"
	imageDriver      = "virtual_image"
)

type mockReader struct {
	*testing.T
	*reader
	socket string
}

// allowOnly keeps libfprint away from any real reader on this machine.
func allowOnly(t *testing.T, driver string) {
	fprinttest.Require(t, fprint.Available())
	t.Setenv("FP_DRIVERS_WHITELIST", driver)
	t.Setenv("FP_DRIVERS_ALLOWLIST", driver)
}

func attach(t *testing.T, driver string) *mockReader {
	allowOnly(t, driver)
	dir, err := os.Open(t.TempDir())
	check(err)
	t.Cleanup(func() { dir.Close() })
	m := &mockReader{T: t, socket: fmt.Sprintf("/proc/self/fd/%d/socket", dir.Fd())}
	t.Setenv("FP_"+strings.ToUpper(driver), m.socket)
	m.reopen()
	t.Cleanup(func() { check(m.Close()) })
	return m
}

func (m *mockReader) reopen() {
	if m.reader != nil {
		check(m.Close())
	}
	sensor, err := open(m.Context(), vendorhal.Config{Dir: m.TempDir(), Log: slog.New(slog.DiscardHandler)})
	check(err)
	m.reader = sensor.(*reader)
	m.coolingPause = time.Millisecond
}

// during runs a call while giving a text driver its commands, each once the last was taken.
func (m *mockReader) during(commands []string, call func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		call()
	}()
	for _, command := range commands {
		conn, err := net.Dial("unix", m.socket)
		check(err)
		_, err = io.WriteString(conn, command)
		check(err)
		_, err = io.ReadAll(conn)
		check(errors.Join(err, conn.Close()))
	}
	<-done
}

func (m *mockReader) enroll(commands ...string) (template []byte, steps recorder, err error) {
	m.during(commands, func() { template, err = m.Enroll(m.Context(), &steps) })
	return template, steps, err
}

func (m *mockReader) enrolled(label string) []byte {
	template, _, err := m.enroll(slices.Repeat([]string{"SCAN " + label}, 5)...)
	check(err)
	return template
}

func (m *mockReader) expect(templates [][]byte, want int, wantErr error, commands ...string) {
	m.Helper()
	var got int
	var err error
	m.during(commands, func() { got, err = m.Identify(m.Context(), templates) })
	if got != want || !errors.Is(err, wantErr) {
		m.Fatalf("%q gave %d, %v; want %d, %v", commands, got, err, want, wantErr)
	}
}

func TestNoReaderSaysWhatToDo(t *testing.T) {
	allowOnly(t, imageDriver)
	_, err := open(t.Context(), vendorhal.Config{})
	if !errors.Is(err, fprint.ErrNoReader) || !strings.Contains(err.Error(), "--virtual-sensor") {
		t.Errorf("got %v", err)
	}
}

func TestReaderThatStoresOnItsChip(t *testing.T) {
	m := attach(t, chipDriver)
	thumb, steps, err := m.enroll("SCAN thumb", "RETRY 2", "SCAN thumb", "SCAN other", "SCAN thumb", "SCAN thumb", "SCAN thumb")
	if want := (recorder{"4", "poor 1", "3", "poor 2", "2", "1", "0"}); err != nil || !slices.Equal(steps, want) {
		t.Fatalf("the enrolment went %q, %v; want %q", steps, err, want)
	}
	both := [][]byte{thumb, m.enrolled("index")}
	m.expect(both, 1, nil, "SCAN index")
	m.expect(both, 0, nil, "SCAN thumb")
	m.expect(both, vendorhal.NoMatch, nil, "SCAN stranger")
	m.expect(both[:1], vendorhal.NoMatch, nil, "SCAN index") // on the chip, but another user's
	m.expect(both, vendorhal.NoMatch, vendorhal.Insufficient, "RETRY 0")

	m.templates = func() ([][]byte, error) { return both, nil }
	if _, _, err := m.enroll("SCAN thumb"); !errors.Is(err, fprint.ErrDataDuplicate) || errors.Is(err, vendorhal.ErrUnavailable) {
		t.Errorf("a duplicate gave %v", err)
	}
	if _, _, err := m.enroll("ERROR 8"); !errors.Is(err, vendorhal.ErrNoSpace) {
		t.Errorf("a full chip gave %v", err)
	}
	m.templates = func() ([][]byte, error) { return both[1:], nil }
	for range 2 { // the second time it is already gone
		m.during([]string{"CONT "}, func() { check(m.Delete(t.Context(), thumb)) })
	}
	m.expect(both, vendorhal.NoMatch, nil, "SCAN thumb")
	m.expect(both, 1, nil, "SCAN index")
}

func TestReaderThatComparesWithOneFinger(t *testing.T) {
	m := attach(t, verifyOnlyDriver)
	templates := [][]byte{m.enrolled("thumb")}
	m.expect(templates, 0, nil, "SCAN thumb")
	m.expect(templates, vendorhal.NoMatch, nil, "SCAN index")
	if got := m.Info().MaxTemplates; got != 1 {
		t.Errorf("it offers room for %d fingers, of which it could match one", got)
	}
}

func TestOverheatedReaderSaysSoUntilItHasCooled(t *testing.T) {
	m := attach(t, chipDriver)
	templates := [][]byte{m.enrolled("thumb")}
	m.expect(templates, vendorhal.NoMatch, vendorhal.TooHot, "ERROR 257")
	m.expect(templates, vendorhal.NoMatch, vendorhal.TooHot, "ERROR 257")
	m.expect(templates, 0, nil, "SCAN thumb")
}

// libusb's words, as libfprint passes them on.
func TestLackOfPermissionNamesTheCure(t *testing.T) {
	cause := errors.New("USB error on device 06cb:00bd : Access denied (insufficient permissions) [-3]")
	if err := withAdvice(cause); !errors.Is(err, cause) || !strings.Contains(err.Error(), "udev rule") {
		t.Errorf("got %v", err)
	}
	if busy := errors.New("Resource busy [-6]"); withAdvice(busy).Error() != busy.Error() {
		t.Errorf("a busy reader gave %v", withAdvice(busy))
	}
}

func TestCancelLeavesTheReaderUsable(t *testing.T) {
	m := attach(t, chipDriver)
	templates := [][]byte{m.enrolled("thumb")}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := m.Identify(ctx, templates); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	m.expect(templates, 0, nil, "SCAN thumb")
}

// A frame is a message to the image driver: two numbers, and the pixels if they are a size.
type frame struct {
	first, second int32
	pixels        []byte
}

var (
	manualFinger, fingerOn, fingerOff = frame{-3, 0, nil}, frame{-4, 1, nil}, frame{-4, 0, nil}
	unplug                            = frame{-5, 0, nil}
)

func picture(finger, impression int) frame {
	img := printimage.Synthetic(finger, impression)
	return frame{int32(img.Rect.Dx()), int32(img.Rect.Dy()), img.Pix}
}

// feed connects to the image driver. The function returned sends frames in the background.
func (m *mockReader) feed() func(...frame) {
	conn, err := net.Dial("unix", m.socket)
	check(err)
	var writers sync.WaitGroup
	m.Cleanup(func() { conn.Close(); writers.Wait() })
	return func(frames ...frame) {
		var message []byte
		for _, f := range frames {
			message, err = binary.Append(message, binary.NativeEndian, []int32{f.first, f.second})
			check(err)
			message = append(message, f.pixels...)
		}
		writers.Go(func() { conn.Write(message) }) //nolint:errcheck // the scan would hang
	}
}

func (m *mockReader) enrolledByPictures(send func(...frame), finger int) [][]byte {
	impression := 0
	press := func(ctx context.Context, gallery []fprint.Print) (fprint.Verdict, error) {
		impression++
		send(picture(finger, impression))
		return m.scan(ctx, gallery)
	}
	template, err := enrollByScans(m.Context(), press, m.Info().EnrollTouches, new(recorder))
	check(err)
	return [][]byte{template}
}

func TestImageReaderUnpluggedAndRestored(t *testing.T) {
	m := attach(t, imageDriver)
	if !m.matchesOnHost {
		t.Fatal("the image driver was taken for one that matches on its chip")
	}
	send := m.feed()
	templates := m.enrolledByPictures(send, 1)
	send(unplug)
	m.expect(templates, vendorhal.NoMatch, vendorhal.ErrUnavailable)
	m.reopen()
	m.feed()(picture(1, 9))
	m.expect(templates, 0, nil)
}

func TestFingerThatStaysOnTheReaderGetsItsVerdict(t *testing.T) {
	m := attach(t, imageDriver)
	send := m.feed()
	templates := m.enrolledByPictures(send, 1)
	send(manualFinger, fingerOn, picture(2, 9))
	m.expect(templates, vendorhal.NoMatch, nil)

	// It gets no second one, however long it stays.
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := m.Identify(ctx, templates); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("without a new touch: %v", err)
	}
	// The mock forgets a finger that comes while it is disarmed. A gallery that is refused
	// unseen tells when the first scan is over.
	send(fingerOff)
	if _, err := m.scan(t.Context(), []fprint.Print{[]byte("not a print")}); err == nil {
		t.Fatal("a gallery without a print was taken")
	}
	send(fingerOn, picture(1, 9))
	m.expect(templates, 0, nil)
}

func TestRequestOutlastsASuspend(t *testing.T) {
	m := attach(t, imageDriver)
	templates := m.enrolledByPictures(m.feed(), 1)
	var polls atomic.Int32
	m.sleep = sleepWatch{asleep: func() time.Duration {
		if polls.Add(1) <= 2 { // the request has begun, and the first poll has passed
			return 0
		}
		return time.Hour
	}}
	// At first the reader is not back. Once it is, at another socket, the finger comes.
	m.socket += "-again"
	absences := 2
	m.open = func(ctx context.Context) (*fprint.Device, error) {
		if absences--; absences >= 0 {
			return nil, fprint.ErrNoReader
		}
		t.Setenv("FP_VIRTUAL_IMAGE", m.socket)
		device, err := fprint.Open(ctx)
		m.feed()(picture(1, 9))
		return device, err
	}
	m.expect(templates, 0, nil)
}

func TestAwakeMachineIsNotTakenForAsleep(t *testing.T) {
	if newSleepWatch().slept() {
		t.Error("the two clocks have drifted apart")
	}
}

func TestFingerFromAnotherReaderIsSkipped(t *testing.T) {
	var foreign []byte
	t.Run("enrol elsewhere", func(t *testing.T) { foreign = attach(t, verifyOnlyDriver).enrolled("thumb") })
	m := attach(t, chipDriver)
	if _, err := m.Identify(t.Context(), [][]byte{foreign}); err == nil || errors.Is(err, vendorhal.ErrUnavailable) {
		t.Errorf("with no finger of its own: %v", err)
	}
	garbage, err := finger{Prints: []fprint.Print{[]byte("FP"), []byte("not a print")}}.encode()
	check(err)
	m.expect([][]byte{foreign, garbage, m.enrolled("thumb")}, 2, nil, "SCAN thumb")
}
