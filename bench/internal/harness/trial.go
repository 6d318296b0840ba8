package harness

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// A trial is one measurement, made with processes of its own.
type trial struct {
	plan          *Plan
	system        system.System
	role          role // the client's
	work          string
	repeat        int
	oneCore, busy bool

	dir      string
	children []*child.Process
}

// measure runs t and decodes what its client prints, or has watch measure the
// processes instead.
func measure[Result any](ctx context.Context, t trial, watch func(pids []int) (Result, error)) (result Result, err error) {
	timing := t.plan.Timing
	ctx, cancel := context.WithTimeoutCause(ctx, time.Minute+timing.WarmUp+timing.Duration, errors.New("it hung"))
	defer cancel()
	defer t.cleanUp()
	switch err = t.run(ctx); {
	case err != nil:
	case watch != nil:
		result, err = watch(t.pids())
	default:
		err = json.Unmarshal(t.children[len(t.children)-1].Line, &result)
	}
	if err != nil {
		err = fmt.Errorf("%s with %s: %w", t.work, t.system.Name, err)
	}
	return result, err
}

func (t *trial) pids() (pids []int) {
	for _, p := range t.children {
		pids = append(pids, p.PID())
	}
	return pids
}

// run starts the client last, and returns when that has printed its line.
func (t *trial) run(ctx context.Context) error {
	cores, err := child.Cores()
	if err != nil {
		return err
	}
	if t.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	core := child.AnyCore
	if t.oneCore {
		core = cores[len(cores)-1]
	}
	switch t.system.Helper {
	case system.ServiceManager:
		err = t.start(ctx, job{Role: roleManager}, core)
	case system.BusDaemon:
		err = t.exec(ctx, system.BusDaemonCommand(t.dir), nil, core)
	}
	if err == nil {
		err = t.start(ctx, job{Role: roleServer, Profile: t.profile("server")}, core)
	}
	client := job{Role: t.role, Profile: t.profile("client"), Others: t.pids()}
	for i := 0; t.busy && i < len(cores) && err == nil; i++ {
		err = t.start(ctx, job{Role: roleBusyLoop}, cores[i])
	}
	if err != nil {
		return err
	}
	return t.start(ctx, client, core)
}

func (t *trial) start(ctx context.Context, j job, core int) error {
	j.System, j.Dir, j.Work, j.Timing = t.system.Name, t.dir, t.work, t.plan.Timing
	encoded, err := json.Marshal(j)
	if err != nil {
		return err
	}
	if err := t.exec(ctx, []string{"/proc/self/exe"}, []string{jobVariable + "=" + string(encoded)}, core); err != nil {
		return fmt.Errorf("%s: %w", j.Role, err)
	}
	return nil
}

func (t *trial) exec(ctx context.Context, command, env []string, core int) error {
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "BINDER_") })
	p, err := child.Start(ctx, command, slices.Concat(inherited, []string{"BINDER_DIR=" + t.dir}, t.system.Env, env), core)
	if err == nil {
		t.children = append(t.children, p)
	}
	return err
}

func (t *trial) profile(side string) string {
	if t.plan.ProfileDir == "" {
		return ""
	}
	name := fmt.Sprintf("%s.%s.%s.%d.prof", t.work, strings.ReplaceAll(t.system.Name, "/", "-"), side, t.repeat+1)
	return filepath.Join(t.plan.ProfileDir, name)
}

func (t *trial) cleanUp() {
	for _, p := range slices.Backward(t.children) {
		p.Stop()
	}
	_ = os.RemoveAll(t.dir)
}
