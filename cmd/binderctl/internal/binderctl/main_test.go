package binderctl_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/binderctl/internal/sample"
)

const commands = "github.com/gobinder/gobinder/cmd/"

// hostile would retitle a terminal, clear it, and reverse the text that follows.
const hostile = "\x1b]0;owned\a\u009b2J\r\u202eevil"

func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{
		"shop": func(context.Context, *bindertest.Host) (binder.Interface, error) {
			s := &shop{}
			s.self = sample.NewIShopStub(s, binder.WithDump(func(_ context.Context, w io.Writer, args []string) error {
				_, err := fmt.Fprintf(w, "open\narguments: %s", strings.Join(args, " "))
				return err
			}))
			return s.self, nil
		},
		"vault": func(context.Context, *bindertest.Host) (binder.Interface, error) {
			return sample.NewIVaultStub(vault{}), nil
		},
		// plain has no schema, and returns the values that it is sent.
		"plain": func(context.Context, *bindertest.Host) (binder.Interface, error) {
			return binder.NewLocal("plain"+hostile, func(_ context.Context, code binder.Code, data, reply *binder.Parcel) error {
				reply.WriteUint32(uint32(code))
				for data.NextKind() == binder.KindString {
					reply.WriteString(data.ReadString())
				}
				reply.WriteInt64(data.ReadInt64())
				return data.EndArguments()
			}), nil
		},
	})
}

type shop struct{ self sample.IShopProxy }

func (*shop) Negate(_ context.Context, n int64) (int64, error)      { return -n, nil }
func (*shop) Repeat(_ context.Context, text string) (string, error) { return text, nil }
func (s *shop) Me(context.Context) (binder.Object, error)           { return s.self.AsBinder(), nil }

func (*shop) Copy(_ context.Context, order sample.IShopOrder) (sample.IShopOrder, error) {
	return order, nil
}

func (*shop) Fail(_ context.Context, code int32, message string) error {
	err := binder.ServiceErrorf(code, "%s", message)
	if code == 43 {
		return aidl.WithDetail(err, &sample.IShopOrder{ID: 7, Note: hostile})
	}
	return err
}

func (*shop) Hang(ctx context.Context) error {
	fmt.Println("hanging")
	<-ctx.Done()
	fmt.Println("cancelled")
	return ctx.Err()
}

func (*shop) Note(_ context.Context, text string) error {
	fmt.Println("noted", text)
	return nil
}

func (*shop) Sell(ctx context.Context, count int32, clerk sample.IShopIClerkProxy) error {
	defer clerk.AsBinder().Release()
	_, err := clerk.AskPrice(ctx, "tea")
	for id := int64(0); id < int64(count) && err == nil; id++ {
		err = clerk.OnSold(ctx, id)
	}
	return err
}

// Hire keeps the clerk for as long as it lives.
func (*shop) Hire(ctx context.Context, clerk sample.IShopIClerkProxy) error {
	if _, err := clerk.AsBinder().LinkToDeath(binder.DeathFunc(binder.Object.Release)); err != nil {
		return err
	}
	return clerk.OnClosed(ctx)
}

func (*shop) Read(_ context.Context, file *os.File) (string, error) {
	defer file.Close()
	text, err := io.ReadAll(file)
	return string(text), err
}

func (s *shop) IsMe(_ context.Context, object binder.Object) (bool, error) {
	defer object.Release()
	return object == s.self.AsBinder(), nil
}

type vault struct{}

func (vault) Unlock(_ context.Context, pin string) (string, error) {
	if pin != "31337" {
		return "", binder.Errorf(binder.ErrSecurity, "%s is wrong", pin)
	}
	return "the-token", nil
}

// A fixture is a context, and the real binderctl to run in it.
type fixture struct {
	*bindertest.Context
	t   *testing.T
	exe string
}

func setUp(t *testing.T, options ...bindertest.Option) fixture {
	t.Helper()
	exe := bindertest.Build(t, commands+"binderctl")
	return fixture{bindertest.New(t, options...), t, exe}
}

type outcome struct {
	stdout, stderr string
	status         int
}

func (f fixture) run(stdin string, args ...string) outcome {
	f.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(f.t.Context(), f.exe, args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = f.Env(), strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		f.t.Fatal(err)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// ok returns the output of a command that must succeed.
func (f fixture) ok(args ...string) string {
	f.t.Helper()
	o := f.run("", args...)
	if o.status != 0 || o.stderr != "" {
		f.t.Fatalf("binderctl %q: %+v", args, o)
	}
	return o.stdout
}

func (f fixture) prints(want string, args ...string) {
	f.t.Helper()
	if got := f.ok(args...); got != want+"\n" {
		f.t.Errorf("binderctl %q printed\n%s\nwant\n%s", args, got, want)
	}
}

func (f fixture) fails(status int, message string, args ...string) {
	f.t.Helper()
	if o := f.run("", args...); o.status != status || !strings.Contains(o.stderr, message) || o.stdout != "" {
		f.t.Errorf("binderctl %q: %+v\nwant status %d and %q", args, o, status, message)
	}
}

// background starts a command that goes on running.
func (f fixture) background(args ...string) *bindertest.Child {
	f.t.Helper()
	return f.Exec(f.exe, bindertest.Args(args...), bindertest.NoWait())
}

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func wantStatus(t *testing.T, child *bindertest.Child, want int) {
	t.Helper()
	if status := child.Wait(); status != want {
		t.Errorf("exit status %d, want %d:\n%s", status, want, child.Output())
	}
}
