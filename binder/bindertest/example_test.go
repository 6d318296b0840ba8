package bindertest_test

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

// serveClock runs in a child process. The package names it in its TestMain:
//
//	func TestMain(m *testing.M) {
//		bindertest.Main(m, bindertest.Services{"clock": serveClock})
//	}
func serveClock(context.Context, *bindertest.Host) (binder.Interface, error) {
	return binder.NewLocal("example.IClock", func(_ context.Context, _ binder.Code, _, reply *binder.Parcel) error {
		reply.WriteString("tick")
		return nil
	}), nil
}

// testDeathRecipient would be a TestXxx function, and take a *testing.T.
func testDeathRecipient(t bindertest.TB) {
	child := bindertest.New(t).Start("clock")
	clock := child.Object()

	died := make(chan struct{})
	if _, err := clock.LinkToDeath(binder.DeathFunc(func(binder.Object) { close(died) })); err != nil {
		t.Fatalf("link: %v", err)
	}

	// The service is killed when it has served the second call, before it can reply.
	child.Inject(bindertest.Fault{Nth: 2, At: bindertest.BeforeReply, Do: bindertest.Die})
	for range 2 {
		reply, err := clock.Transact(context.Background(), binder.FirstCall, nil, 0)
		if errors.Is(err, binder.ErrDeadObject) {
			fmt.Println("the call failed")
		} else if err == nil {
			fmt.Println(reply.ReadString())
		}
		reply.Release()
	}
	<-died
	fmt.Println("the recipient was told")

	child.Restart()
	fmt.Println("the new service answers:", child.Object().Ping(context.Background()) == nil)
}

// Test your death recipient.
func Example() {
	var t exampleT
	defer t.finish()
	testDeathRecipient(&t)
	// Output:
	// tick
	// the call failed
	// the recipient was told
	// the new service answers: true
}

// exampleT stands in for the *testing.T that an example does not have.
type exampleT struct{ cleanups []func() }

func (t *exampleT) Cleanup(f func())                  { t.cleanups = append(t.cleanups, f) }
func (t *exampleT) Errorf(format string, args ...any) { fmt.Printf(format+"\n", args...) }
func (t *exampleT) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
func (t *exampleT) Logf(string, ...any)               {}
func (t *exampleT) Failed() bool                      { return false }
func (t *exampleT) Helper()                           {}

func (t *exampleT) finish() {
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
}
