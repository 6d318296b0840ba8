package service

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/servicemanager"
)

const deviceID = 99

// A habit is a way in which one method of the fake HAL misbehaves.
type habit int

const (
	behave habit = iota
	silent       // it accepts, and sends no message
	refuse       // it returns EIO, or 0
	hang         // it never returns
)

// fakeHAL is fingerprintd and a HAL in one. Its journal has every call but the probes.
type fakeHAL struct {
	fpdaidl.UnimplementedIFingerprintDaemon
	rig   *rig
	calls journal
	proc  *binder.Process

	mu        sync.Mutex
	callback  fpdaidl.IFingerprintDaemonCallbackProxy
	habits    map[string]habit
	templates map[int32][]int32
	versions  map[int32]int64 // how many templates each user has ever stored
	status    fpdaidl.HalStatus
	noPIN     bool
	group     int32
	request   int64
	operation int64
}

func newFakeHAL(r *rig) *fakeHAL {
	return &fakeHAL{
		rig: r, calls: newJournal(r), habits: map[string]habit{}, templates: map[int32][]int32{}, versions: map[int32]int64{},
		status: fpdaidl.HalStatus{Name: "fake", PID: 4242, DeviceID: deviceID, EnrollTouches: 3, SensorName: "\x1b[2Jsensor", LastError: "no reader"},
	}
}

func (h *fakeHAL) start() {
	h.rig.t.Helper()
	// The service shares the app's uid, but not the lack of permissions that a test gives the app.
	h.proc = h.rig.join(binder.WithServerInterceptor(func(ctx context.Context, _ *binder.Call, next func(context.Context) error) error {
		return next(binder.ClearCaller(ctx))
	}))
	registry := servicemanager.NewClient(h.proc, servicemanager.WithLogger(h.rig.logger()))
	h.rig.must(registry.Add(h.rig.ctx, fpdaidl.IFingerprintDaemonServiceName, fpdaidl.NewIFingerprintDaemonStub(h)))
}

func (h *fakeHAL) exit() { h.proc.Close() }

func (h *fakeHAL) locked(f func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f()
}

func (h *fakeHAL) set(method string, how habit) { h.locked(func() { h.habits[method] = how }) }

func (h *fakeHAL) store(user, id int32) {
	h.locked(func() {
		h.templates[user] = append(h.templates[user], id)
		h.versions[user]++
	})
}

// slipIn adds a template without an enrolment, so the authenticator id stays.
func (h *fakeHAL) slipIn(user, id int32) {
	h.locked(func() { h.templates[user] = append(h.templates[user], id) })
}

func (h *fakeHAL) lose(user, id int32) {
	h.locked(func() {
		h.templates[user] = slices.DeleteFunc(h.templates[user], func(t int32) bool { return t == id })
	})
}

func (h *fakeHAL) templatesOf(user int32) (ids []int32) {
	h.locked(func() { ids = slices.Sorted(slices.Values(h.templates[user])) })
	return ids
}

// A channel is the way to answer one request.
type channel struct {
	rig       *rig
	to        fpdaidl.IFingerprintDaemonCallbackProxy
	request   int64
	group     int32
	operation int64
}

// now returns the channel of the latest request.
func (h *fakeHAL) now() (c channel) {
	h.locked(func() { c = channel{h.rig, h.callback, h.request, h.group, h.operation} })
	return c
}

// touch reports a verdict. Finger 0 matches nothing.
func (c channel) touch(finger int32) {
	c.rig.must(c.to.OnAuthenticated(c.rig.ctx, deviceID, c.request, finger, c.group, fmt.Appendf(nil, "finger:%d", c.operation)))
}

func (c channel) acquired(info fpdaidl.AcquiredInfo, vendor int32) {
	c.rig.must(c.to.OnAcquired(c.rig.ctx, deviceID, c.request, info, vendor))
}

func (c channel) fail(code fpdaidl.SensorError, vendor int32) {
	c.rig.must(c.to.OnError(c.rig.ctx, deviceID, c.request, code, vendor, "the HAL's reason"))
}

func (c channel) progress(finger int32, remaining ...int32) {
	for _, n := range remaining {
		if n == 0 {
			c.rig.hal.store(c.group, finger)
		}
		c.rig.must(c.to.OnEnrollResult(c.rig.ctx, deviceID, c.request, finger, c.group, n))
	}
}

func (c channel) die() { c.rig.must(c.to.OnHalDied(c.rig.ctx, deviceID, "it crashed")) }

// serve does what the method's habit says. accept changes the HAL's state, and answer sends its messages.
func (h *fakeHAL) serve(ctx context.Context, call string, accept func(), answer func(channel)) (fpdaidl.RequestStatus, error) {
	method, _, _ := strings.Cut(call, " ")
	h.mu.Lock()
	how := h.habits[method]
	if accept != nil && how != refuse {
		accept()
	}
	h.mu.Unlock()
	if method != "probe" {
		_ = h.calls.note("%s", call)
	}
	switch {
	case how == hang:
		<-ctx.Done()
		return 0, ctx.Err()
	case how == refuse:
		return fpdaidl.RequestStatusEio, nil
	case how == behave && answer != nil:
		answer(h.now())
	}
	return fpdaidl.RequestStatusOk, nil
}

func (h *fakeHAL) number(ctx context.Context, call string, value func() int64) (n int64, err error) {
	_, err = h.serve(ctx, call, func() { n = value() }, nil)
	return n, err
}

func (h *fakeHAL) Init(ctx context.Context, callback fpdaidl.IFingerprintDaemonCallbackProxy) error {
	_, err := h.serve(ctx, "init", func() { h.callback = callback }, nil)
	return err
}

func (h *fakeHAL) OpenHal(ctx context.Context) (int64, error) {
	return h.number(ctx, "openHal", func() int64 { return deviceID })
}

func (h *fakeHAL) PreEnroll(ctx context.Context) (int64, error) {
	return h.number(ctx, "preEnroll", func() int64 { return 77 })
}

func (h *fakeHAL) GetAuthenticatorID(ctx context.Context) (int64, error) {
	return h.number(ctx, "probe", func() int64 { return 1000*int64(h.group) + h.versions[h.group] + 100 })
}

func (h *fakeHAL) GetHalStatus(context.Context) (status fpdaidl.HalStatus, _ error) {
	h.locked(func() { status = h.status })
	return status, nil
}

func (h *fakeHAL) SetActiveGroup(ctx context.Context, group int32, path []byte) (fpdaidl.RequestStatus, error) {
	if string(path) != fmt.Sprint("users/", group) {
		return fpdaidl.RequestStatusEnoent, nil
	}
	return h.serve(ctx, use(group), func() { h.group = group }, nil)
}

func use(user int32) string { return fmt.Sprint("setActiveGroup ", user) }

func (h *fakeHAL) PostEnroll(ctx context.Context, challenge int64) (fpdaidl.RequestStatus, error) {
	return h.serve(ctx, fmt.Sprint("postEnroll ", challenge), nil, nil)
}

// begin is serve for a request with an id. Like the real HAL it refuses any group but the active one.
func (h *fakeHAL) begin(ctx context.Context, call string, request int64, group int32, answer func(channel)) (fpdaidl.RequestStatus, error) {
	if group != h.now().group {
		return fpdaidl.RequestStatusEinval, nil
	}
	return h.serve(ctx, call, func() { h.request = request }, answer)
}

func (h *fakeHAL) Authenticate(ctx context.Context, request, operation int64, group int32) (fpdaidl.RequestStatus, error) {
	h.locked(func() { h.operation = operation })
	return h.begin(ctx, "authenticate", request, group, nil)
}

func (h *fakeHAL) Enroll(ctx context.Context, request int64, token []byte, group, _ int32) (fpdaidl.RequestStatus, error) {
	return h.begin(ctx, "enroll "+strings.TrimSpace(string(token)), request, group, nil)
}

func (h *fakeHAL) CancelAuthentication(ctx context.Context, request int64) (fpdaidl.RequestStatus, error) {
	return h.serve(ctx, "cancel", nil, func(c channel) {
		_ = c.to.OnError(ctx, deviceID, request, fpdaidl.SensorErrorCanceled, 0, "")
	})
}

func (h *fakeHAL) CancelEnrollment(ctx context.Context, request int64) (fpdaidl.RequestStatus, error) {
	return h.CancelAuthentication(ctx, request)
}

func (h *fakeHAL) Enumerate(ctx context.Context, request int64) (fpdaidl.RequestStatus, error) {
	return h.begin(ctx, "enumerate", request, h.now().group, func(c channel) { c.countDown(c.to.OnEnumerate, h.templatesOf(c.group)...) })
}

func (h *fakeHAL) Remove(ctx context.Context, request int64, finger, group int32) (fpdaidl.RequestStatus, error) {
	return h.begin(ctx, fmt.Sprint("remove ", finger), request, group, func(c channel) {
		gone := slices.DeleteFunc(h.templatesOf(group), func(id int32) bool { return finger != 0 && id != finger })
		for _, id := range gone {
			h.lose(group, id)
		}
		c.countDown(c.to.OnRemoved, gone...)
	})
}

func (c channel) countDown(send func(ctx context.Context, device, request int64, finger, group, remaining int32) error, ids ...int32) {
	if len(ids) == 0 {
		ids = []int32{0}
	}
	for i, id := range ids {
		_ = send(c.rig.ctx, deviceID, c.request, id, c.group, int32(len(ids)-1-i)) // the service may be gone
	}
}

func (h *fakeHAL) GetGatekeeper(context.Context) (fpdaidl.IGatekeeperProxy, error) {
	return fpdaidl.NewIGatekeeperStub(fakeGatekeeper{hal: h}), nil
}

type fakeGatekeeper struct {
	fpdaidl.UnimplementedIGatekeeper
	hal *fakeHAL
}

func (g fakeGatekeeper) HasPin(context.Context, int32) (has bool, _ error) {
	g.hal.locked(func() { has = !g.hal.noPIN })
	return has, nil
}

func (fakeGatekeeper) VerifyPin(_ context.Context, _ int32, challenge int64, guess []byte) (fpdaidl.PinResult, error) {
	if string(guess) != pin {
		return fpdaidl.PinResult{Outcome: fpdaidl.PinOutcomeWrong, RetryAfterMillis: 30_000}, nil
	}
	return fpdaidl.PinResult{Outcome: fpdaidl.PinOutcomeAccepted, Token: fmt.Appendf(nil, "%-69s", fmt.Sprint("pin:", challenge))}, nil
}
