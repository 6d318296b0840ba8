package stackbench

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

const (
	// A real finger comes long after the request, when every process has gone to sleep.
	settle = 3 * time.Millisecond
	// sampleTimeout only keeps a broken stack from hanging the benchmark.
	sampleTimeout = 30 * time.Second
)

// measureTouches times from just before the touch is sent, so it includes the trip through
// fingerprintd to the virtual sensor, which a real finger does not make. A wrong finger, and the
// match that follows one, also wait until the count of failures is on disk.
func (r *rig) measureTouches(ctx context.Context, n int) ([]row, error) {
	match := row{name: "touch to callback: a match", aim: touchAim}
	wrong := row{name: "touch to callback: a wrong finger (synced write)"}
	second := row{name: "touch to callback: a match after that (synced write)"}
	err := r.stack.WithSensor(ctx, func(sensor fpdaidl.IVirtualSensor) error {
		for range n {
			first, err := r.authenticate(ctx, sensor, finger)
			if err != nil {
				return err
			}
			both, err := r.authenticate(ctx, sensor, stranger, finger)
			if err != nil {
				return err
			}
			match.samples, wrong.samples, second.samples = append(match.samples, first[0]), append(wrong.samples, both[0]), append(second.samples, both[1])
		}
		return nil
	})
	return []row{match, wrong, second}, err
}

// authenticate presents the fingers, of which only the last matches, and returns how long the app
// took to hear of each.
func (r *rig) authenticate(ctx context.Context, sensor fpdaidl.IVirtualSensor, fingers ...string) (took []time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	var heard, touched []time.Time
	listening, done := make(chan struct{}, len(fingers)+1), make(chan error)
	go func() {
		_, err := r.stack.Fingers.Authenticate(ctx, fingerprint.AuthOptions{OnEvent: func(e fingerprint.Event) {
			if e.Kind == fingerprint.Rejected {
				heard = append(heard, time.Now())
			}
			if e.Kind == fingerprint.Rejected || e.Kind == fingerprint.Listening {
				listening <- struct{}{}
			}
		}})
		heard = append(heard, time.Now())
		close(listening)
		done <- err
	}()
	for _, label := range fingers {
		if _, open := <-listening; !open || err != nil {
			break
		}
		time.Sleep(settle)
		touched = append(touched, time.Now())
		err = sensor.Touch(ctx, label)
	}
	if err := errors.Join(err, <-done); err != nil {
		return nil, fmt.Errorf("authenticate with %v: %w", fingers, err)
	}
	if len(heard) != len(fingers) {
		return nil, fmt.Errorf("the touches %v got %d verdicts", fingers, len(heard))
	}
	for i := range heard {
		took = append(took, heard[i].Sub(touched[i]))
	}
	return took, nil
}

// measureRecovery times from SIGKILL until the stack, with a new process in the victim's place,
// is ready and has matched a finger. Each kill strikes a new stack, because a process that keeps
// dying is restarted ever more slowly, on purpose.
func (r *rig) measureRecovery(ctx context.Context, victim string, n int) (row, error) {
	result := row{name: "SIGKILL to ready and matching: " + victim, aim: recoveryAim}
	for range n {
		took, err := r.recoverOnce(ctx, victim)
		if err != nil {
			return result, fmt.Errorf("kill %s: %w", victim, err)
		}
		result.samples = append(result.samples, took)
	}
	return result, nil
}

func (r *rig) recoverOnce(ctx context.Context, victim string) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	if err := r.restart(ctx); err != nil {
		return 0, err
	}
	status, err := r.stack.AwaitReady(ctx)
	if err != nil {
		return 0, err
	}
	pid, killed := status.PIDs[victim], time.Now()
	if pid == 0 {
		return 0, errors.New("the status does not name it")
	}
	err = syscall.Kill(pid, syscall.SIGKILL)
	for err == nil && status.PIDs[victim] == pid {
		status, err = r.stack.AwaitReady(ctx)
	}
	if err == nil {
		_, err = r.stack.Verify(ctx, r.stack.Fingers, finger)
	}
	return time.Since(killed), err
}
