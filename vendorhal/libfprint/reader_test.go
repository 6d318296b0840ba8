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
	sensor, err := open(m.Context(), vendorhal.Config{Log: slog.New(slog.DiscardHandler)})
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

	if _, _, err := m.enroll("SCAN thumb"); !errors.Is(err, fprint.ErrDataDuplicate) || errors.Is(err, vendorhal.ErrUnavailable) {
		t.Errorf("a duplicate gave %v", err)
	}
	if _, _, err := m.enroll("ERROR 8"); !errors.Is(err, vendorhal.ErrNoSpace) {
		t.Errorf("a full chip gave %v", err)
	}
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

func TestOverheatedReaderIsLeftToCoolAndThenMatches(t *testing.T) {
	m := attach(t, chipDriver)
	m.expect([][]byte{m.enrolled("thumb")}, 0, nil, "ERROR 257", "ERROR 257", "SCAN thumb")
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

// identifyFrame writes one of the image driver's frames while the reader waits for a touch.
func (m *mockReader) identifyFrame(ctx context.Context, gallery []fprint.Print, first, second int32, pixels []byte) (int, fprint.Print, error) {
	conn, err := net.Dial("unix", m.socket)
	check(err)
	defer conn.Close()
	go func() {
		binary.Write(conn, binary.NativeEndian, []int32{first, second}) //nolint:errcheck // the scan would hang
		conn.Write(pixels)                                              //nolint:errcheck // likewise
	}()
	return m.scan(ctx, gallery)
}

func TestImageReaderUnpluggedAndRestored(t *testing.T) {
	m := attach(t, imageDriver)
	impression := 0
	press := func(ctx context.Context, gallery []fprint.Print) (int, fprint.Print, error) {
		impression++
		img := printimage.Synthetic(1, impression)
		return m.identifyFrame(ctx, gallery, int32(img.Rect.Dx()), int32(img.Rect.Dy()), img.Pix)
	}
	if !m.device.MatchesOnHost {
		t.Fatal("the image driver was taken for one that matches on its chip")
	}
	template, err := enrollByScans(t.Context(), press, m.Info().EnrollTouches, new(recorder))
	check(err)

	const unplug = -5
	if _, _, err := m.identifyFrame(t.Context(), nil, unplug, 0, nil); !errors.Is(err, vendorhal.ErrUnavailable) {
		t.Fatalf("unplugging gave %v", err)
	}
	m.reopen()
	if match, err := identify(t.Context(), press, [][]byte{template}); match != 0 || err != nil {
		t.Errorf("after plugging in again: %d, %v", match, err)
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
