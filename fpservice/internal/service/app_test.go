package service

import (
	"context"
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// An app is one request, as its receiver sees it.
type app struct {
	journal
	to       receiver
	id       int64
	failures chan wire.Failure
}

func (r *rig) newApp() *app {
	a := &app{journal: newJournal(r), failures: make(chan wire.Failure, 1000)}
	a.to = wire.NewIFingerprintServiceReceiverStub(appReceiver{a})
	return a
}

func (r *rig) request(start func(to receiver) (int64, error)) *app {
	r.t.Helper()
	a := r.newApp()
	var err error
	a.id, err = start(a.to)
	r.must(err)
	return a
}

func (r *rig) authenticate(user int32) *app {
	r.t.Helper()
	return r.request(func(to receiver) (int64, error) { return r.fp.Authenticate(r.ctx, user, 0, 0, to) })
}

// listening starts an authentication and returns once the HAL has it.
func (r *rig) listening(user int32) *app {
	r.t.Helper()
	a := r.authenticate(user)
	a.expect("listening 0")
	r.hal.calls.await("authenticate")
	return a
}

func (r *rig) enroll(user int32) *app {
	r.t.Helper()
	return r.request(func(to receiver) (int64, error) { return r.fp.EnrollWithPin(r.ctx, user, []byte(pin), to) })
}

func (r *rig) remove(user, finger int32) *app {
	r.t.Helper()
	return r.request(func(to receiver) (int64, error) { return 0, r.fp.Remove(r.ctx, user, finger, to) })
}

func (r *rig) challenge() *app {
	r.t.Helper()
	return r.request(func(to receiver) (int64, error) { return 0, r.fp.GenerateChallenge(r.ctx, to) })
}

// ends checks that these are the request's last callbacks, and that the service lets go of the receiver.
func (a *app) ends(want ...string) {
	a.rig.t.Helper()
	a.expect(want...)
	a.rig.awaitRelease(a.to)
	a.rig.must(a.to.OnListening(a.rig.ctx, -1)) // queues behind anything else that was sent
	a.expect("listening -1")
}

func (a *app) wantDetail(want string) {
	a.rig.t.Helper()
	if got := (<-a.failures).Detail; !strings.Contains(got, want) {
		a.rig.t.Fatalf("the detail is %q, want it to mention %q", got, want)
	}
}

func (r *rig) awaitRelease(stub binder.Interface) {
	r.t.Helper()
	local := stub.AsBinder().(*binder.Local)
	for n, changed := local.Holders(); n > 0; n, changed = local.Holders() {
		select {
		case <-changed:
		case <-r.ctx.Done():
			r.t.Fatal("the service never released the object")
		}
	}
}

type appReceiver struct{ *app }

func (a appReceiver) OnListening(_ context.Context, touches int32) error {
	return a.note("listening %d", touches)
}
func (a appReceiver) OnAcquired(_ context.Context, help int32) error {
	return a.note("acquired %d", help)
}
func (a appReceiver) OnEnrollProgress(_ context.Context, remaining int32) error {
	return a.note("remaining %d", remaining)
}
func (a appReceiver) OnAuthenticationFailed(context.Context) error { return a.note("rejected") }
func (a appReceiver) OnFingerprintDetected(context.Context) error  { return a.note("detected") }
func (a appReceiver) OnEnrolled(_ context.Context, p wire.Fingerprint) error {
	return a.note("enrolled %d %s", p.ID, p.Name)
}

func (a appReceiver) OnAuthenticationSucceeded(_ context.Context, p *wire.Fingerprint, token []byte) error {
	if p == nil {
		return a.note("matched%s", token)
	}
	return a.note("matched %d%s", p.ID, token)
}

func (a appReceiver) OnRemoved(_ context.Context, list []wire.Fingerprint) error {
	var ids []int32
	for _, p := range list {
		ids = append(ids, p.ID)
	}
	return a.note("removed %v", ids)
}

func (a appReceiver) OnChallengeGenerated(_ context.Context, challenge int64, _ string) error {
	return a.note("challenge %d", challenge)
}

func (a appReceiver) OnError(_ context.Context, f wire.Failure) error {
	a.failures <- f
	return a.note("error %d", f.Code)
}
