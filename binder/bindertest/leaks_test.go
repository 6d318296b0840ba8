package bindertest_test

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

// A recorder is a test whose failure is the thing under test.
type recorder struct {
	exampleT
	said   string
	failed bool
}

func (r *recorder) Logf(format string, args ...any) { r.said += fmt.Sprintf(format+"\n", args...) }
func (r *recorder) Failed() bool                    { return r.failed }

func (r *recorder) Errorf(format string, args ...any) {
	r.failed = true
	r.Logf(format, args...)
}

func (r *recorder) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	runtime.Goexit()
}

// expectVerdict runs a test, and checks that it fails saying want, or passes if want is empty.
func expectVerdict(t *testing.T, want string, test func(*bindertest.Context)) {
	t.Helper()
	if want != "" {
		defer bindertest.ShortenLeakTimeout()()
	}
	var r recorder
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer r.finish()
		test(bindertest.New(&r))
	}()
	<-done
	if r.failed != (want != "") || !strings.Contains(r.said, want) {
		t.Errorf("want %q, but the test said:\n%s", want, r.said)
	}
}

func giveObject(t *testing.T, service binder.Object) {
	data := binder.NewParcel()
	data.WriteObject(binder.NewLocal("test.ICallback", nil))
	data.WriteFile(os.Stdin)
	_, _ = service.Transact(t.Context(), binder.FirstCall, data, 0) // the crash gives an error
}

func TestCleanUpJudgesAService(t *testing.T) {
	for habit, want := range map[string]string{
		"object":     "leaked object: sloppy still holds 1",
		"descriptor": "leaked descriptor",
		"file":       "was read from a parcel by github.com/gobinder/gobinder/binder/bindertest_test.serveSloppily",
		"tidy file":  "",
		"goroutine":  "leaked goroutine",
		"process":    "leaked process",
		"crash":      "sloppy failed with exit status 2",
		"tidy link":  "",
		"tidy drop":  "",
	} {
		t.Run(habit, func(t *testing.T) {
			expectVerdict(t, want, func(c *bindertest.Context) { giveObject(t, c.Start("sloppy", bindertest.Args(habit)).Object()) })
		})
	}
}

func TestAllowLeaksExcusesAService(t *testing.T) {
	for _, habit := range []string{"object", "goroutine", "process"} {
		expectVerdict(t, "", func(c *bindertest.Context) {
			giveObject(t, c.Start("sloppy", bindertest.Args(habit), bindertest.AllowLeaks()).Object())
		})
	}
}

func TestCleanUpJudgesTheTestItself(t *testing.T) {
	var file *os.File
	expectVerdict(t, "leaked descriptor", func(*bindertest.Context) { file, _ = os.Open(os.DevNull) })
	file.Close()

	expectVerdict(t, "was read from a parcel by", func(*bindertest.Context) {
		parcel := binder.NewParcel()
		defer parcel.Release()
		parcel.WriteFile(os.Stdin)
		parcel.ReadFile()
		runtime.GC()
	})

	stop := make(chan struct{})
	expectVerdict(t, "leaked goroutine", func(*bindertest.Context) { go func() { <-stop }() })
	close(stop)

	stray := sleeper()
	expectVerdict(t, "leaked process", func(*bindertest.Context) { _ = stray.Start() })
	_ = stray.Process.Kill()
	_ = stray.Wait()
}

func TestMistakesFailAtOnceAndSayWhy(t *testing.T) {
	quiet := []bindertest.ChildOption{bindertest.Args("-c", ":"), bindertest.NoWait()}
	for want, test := range map[string]func(*bindertest.Context){
		`no service "absent"`:     func(c *bindertest.Context) { c.Start("absent") },
		"no such device":          func(c *bindertest.Context) { c.Start("broken") },
		"no-such-program":         func(c *bindertest.Context) { c.Exec("no-such-program") },
		"exited without printing": func(c *bindertest.Context) { c.Exec("sh", quiet...).WaitOutput("never") },
		"takes no injected fault": func(c *bindertest.Context) { c.Exec("sh", quiet...).Inject(bindertest.Fault{}) },
		"reached fault":           func(c *bindertest.Context) { c.Start("counter").Inject(bindertest.Fault{Method: "misspelt"}) },
		"short of descriptors already": func(c *bindertest.Context) {
			c.Manager().ExhaustDescriptors()
			c.Manager().ExhaustDescriptors()
		},
		"no connection": func(c *bindertest.Context) { c.Start("counter").Cut() },
	} {
		expectVerdict(t, want, test)
	}
}
