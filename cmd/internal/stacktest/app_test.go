package stacktest

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

func TestMain(m *testing.M) { bindertest.Main(m, bindertest.Services{"app": serveApp}) }

// What an app can do. A challenge takes the sensor from nobody, so it waits in the queue.
const (
	enrolling      = "enroll"
	authenticating = "authenticate"
	removing       = "remove"
	idling         = "idle"
	queueing       = "challenge"
)

// success stands beside the error codes in an app's report.
const success codes.Code = 0

var finalCallbacks = []string{"onEnrolled", "onAuthenticationSucceeded", "onRemoved", "onChallengeGenerated", "onError"}

// serveApp makes one request through the client package, and prints both what that returns and
// each callback as it comes off the wire, where the package cannot hide a second final one.
// The arguments are the request, a print's id, and how long the service may be silent.
func serveApp(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	id, idErr := strconv.Atoi(host.Args[1])
	timeout, timeoutErr := time.ParseDuration(host.Args[2])
	process, err := binder.Join(binder.WithServerInterceptor(announce("callback")), binder.WithClientInterceptor(announce("called")))
	if err := errors.Join(idErr, timeoutErr, err); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { process.Close() })
	go func() {
		fingers := fingerprint.NewManager(process, fingerprint.WithTimeout(timeout))
		id, err := request(ctx, fingers, host.Args[0], int32(id))
		code := success
		if err != nil && !errors.As(err, &code) {
			code = -1
		}
		fmt.Printf("result code=%d print=%d: %v\n", int(code), id, err)
		// Once the service has let go of the receiver, no callback can follow. The one object that
		// stays is the client's subscription to the service's name.
		for process.Stats().Objects > 1 && ctx.Err() == nil {
			time.Sleep(2 * time.Millisecond)
		}
		fmt.Println("released")
	}()
	return nil, nil
}

func announce(what string) binder.Interceptor {
	return func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		if call.Method == "onRegistration" { // from the manager, for the client's follower
			return next(ctx)
		}
		if what == "callback" { // before the request can end because of it
			fmt.Println(what, call.Method)
			return next(ctx)
		}
		defer fmt.Println(what, call.Method)
		return next(ctx)
	}
}

func request(ctx context.Context, fingers *fingerprint.Manager, kind string, id int32) (int32, error) {
	switch kind {
	case enrolling:
		enrolled, err := fingers.Enroll(ctx, []byte(PIN), nil)
		return enrolled.ID, err
	case authenticating:
		match, err := fingers.Authenticate(ctx, fingerprint.AuthOptions{})
		if err != nil {
			return 0, err
		}
		return match.Print.ID, nil
	case removing:
		return id, fingers.Remove(ctx, id)
	case queueing:
		_, err := fingers.Challenge(ctx)
		return 0, err
	}
	_, err := fingers.WatchSensor(ctx, fingerprint.SensorListener{})
	<-ctx.Done()
	return 0, err
}

// An app is the test's view of serveApp.
type app struct {
	*bindertest.Child
	t    *testing.T
	kind string
}

// startApp returns once the service has the request, and the sensor listens if it is going to.
func (s *Stack) startApp(kind string, id int32, timeout time.Duration) app {
	s.t.Helper()
	// Its request outlasts its set-up, which the kit would take for a leak.
	child := s.Kit.Start("app", bindertest.Named(kind), bindertest.AllowLeaks(), bindertest.Args(kind, fmt.Sprint(id), timeout.String()))
	child.WaitOutput(map[string]string{
		enrolling: "callback onListening", authenticating: "callback onListening", removing: "called remove",
		idling: "callback onStateChanged", queueing: "called generateChallenge",
	}[kind])
	return app{child, s.t, kind}
}

var resultLine = regexp.MustCompile(`result code=(-?\d+) print=(\d+).*`)

// expect waits for the request to end that way, and returns the print that it names.
func (a app) expect(want codes.Code) (id int32) {
	a.t.Helper()
	a.WaitOutput("result ")
	result := resultLine.FindStringSubmatch(a.Output())
	code, _ := strconv.Atoi(result[1])
	number, _ := strconv.Atoi(result[2])
	if codes.Code(code) != want {
		a.t.Fatalf("%s ended with %q; want code %d", a.kind, result[0], int(want))
	}
	return int32(number)
}

// heardOneFinal checks the callbacks on the wire. A service that dies sends none: then its death
// is what ends the request.
func (a app) heardOneFinal(serviceDied bool) {
	a.t.Helper()
	a.WaitOutput("released")
	var heard []string
	for line := range strings.Lines(a.Output()) {
		if method, ok := strings.CutPrefix(strings.TrimSpace(line), "callback "); ok {
			heard = append(heard, method)
		}
	}
	first := slices.IndexFunc(heard, func(method string) bool { return slices.Contains(finalCallbacks, method) })
	if first < 0 && !serviceDied || first >= 0 && first != len(heard)-1 {
		a.t.Errorf("%s heard %v; want one final callback, at the end", a.kind, heard)
	}
}
