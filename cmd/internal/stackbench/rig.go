package stackbench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

const (
	module           = "github.com/gobinder/gobinder"
	finger, stranger = "thumb", "stranger"
)

// A rig is a temporary stack with one finger enrolled. This process supervises it, as `fpctl up`
// would, and is both the app and the finger.
type rig struct {
	folder string
	stack  *fpstack.Stack
}

func newRig(ctx context.Context) (_ *rig, err error) {
	r := &rig{}
	if r.folder, err = os.MkdirTemp("", "bench-stack-"); err != nil {
		return nil, err
	}
	for _, step := range []func(context.Context) error{r.build, r.restart, r.enroll} {
		if err := step(ctx); err != nil {
			return nil, errors.Join(err, r.close())
		}
	}
	return r, nil
}

// build puts the daemons of this checkout first on PATH.
func (r *rig) build(ctx context.Context) error {
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", module).Output()
	if err != nil {
		return fmt.Errorf("find the checkout; run this inside it: %w", err)
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", r.folder)
	for _, name := range []string{fpstack.Manager, fpstack.Service, fpstack.Daemon, fpstack.HAL} {
		build.Args = append(build.Args, "./cmd/"+name)
	}
	build.Dir = strings.TrimSpace(string(root))
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build the daemons: %w\n%s", err, output)
	}
	return os.Setenv("PATH", r.folder+string(os.PathListSeparator)+os.Getenv("PATH"))
}

// restart gives the rig a new stack on the same data.
func (r *rig) restart(ctx context.Context) (err error) {
	if err := r.stop(); err != nil {
		return err
	}
	r.stack, err = fpstack.Start(ctx, fpstack.TemporaryConfig(r.folder))
	return err
}

func (r *rig) enroll(ctx context.Context) error {
	pin := []byte("2580")
	if err := r.stack.Fingers.SetPIN(ctx, nil, pin); err != nil {
		return err
	}
	return r.stack.Touching(ctx, finger, 5, func(ctx context.Context, onEvent func(fingerprint.Event)) error {
		_, err := r.stack.Fingers.Enroll(ctx, pin, onEvent)
		return err
	})
}

func (r *rig) stop() error {
	stack := r.stack
	if r.stack = nil; stack == nil {
		return nil
	}
	return stack.Stop()
}

func (r *rig) close() error { return errors.Join(r.stop(), os.RemoveAll(r.folder)) }
