package service

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/heartbeat"
	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
	"github.com/gobinder/gobinder/fpservice/internal/sensor"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

var errEvicted = &codes.Error{Code: codes.Canceled, Detail: "another prompt took its place"}

// A promptSlot holds the one prompt that can be on the screen.
type promptSlot struct {
	live atomic.Pointer[livePrompt] // cleared by the prompt itself, which must not wait for mu

	mu     sync.Mutex // orders one prompt's end before the next one's start
	closed bool
}

func (s *promptSlot) replace(p *livePrompt, plan prompt.Plan) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return scheduler.ErrClosed
	}
	s.abort(errEvicted)
	p.session = prompt.NewSession(prompt.Config{
		Plan: plan, Sensor: &promptSensor{livePrompt: p}, Dialog: promptDialog{p}, App: p,
		DialogTimeout: time.Duration(p.service.Settings.Timeouts.Dialog),
	})
	s.live.Store(p)
	p.session.Start()
	go p.watch()
	return nil
}

func (s *promptSlot) switchTo(user int32) {
	if p := s.live.Load(); p != nil && p.job.User != user {
		p.session.Abort(sensor.ErrUserSwitched)
	}
}

func (s *promptSlot) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.abort(scheduler.ErrClosed)
}

func (s *promptSlot) abort(why error) {
	if p := s.live.Load(); p != nil {
		p.session.Abort(why)
	}
}

// A livePrompt ties a prompt.Session to the processes that take part. It is the session's App.
type livePrompt struct {
	service *Service
	job     sensor.Job
	info    wire.PromptInfo
	app     *recipient
	to      wire.IBiometricPromptReceiverProxy
	dialog  *binder.Outbox[dialogProxy]
	session *prompt.Session
}

// watch ends the prompt if the app or the dialog goes away.
func (p *livePrompt) watch() {
	timeout := time.Duration(p.service.Settings.Timeouts.Dialog)
	defer heartbeat.Start(p.app.alive(), timeout, p.dialog.Listener().AsBinder().Ping, p.session.DialogLost)()
	select {
	case <-p.app.alive().Done():
		p.session.Abort(errAppGone)
	case <-p.dialog.Context().Done():
		p.session.DialogLost(errors.New("it has exited"))
	}
}

func (p *livePrompt) Rejected() { p.app.send(p.to.OnAuthenticationFailed) }

func (p *livePrompt) Finish(o prompt.Outcome) {
	p.service.prompts.live.CompareAndSwap(p, nil)
	switch {
	case errors.Is(o.Err, codes.NegativeButton):
		p.app.finish(p.to.OnNegativeButton)
	case o.Err != nil:
		p.app.finish(func(ctx context.Context) error { return p.to.OnError(ctx, failure(o.Err)) })
	default:
		token := p.service.shareToken(p.job.User, p.info.OperationID, o.Token, o.ByCredential)
		by := wire.IBiometricPromptReceiverTypeBiometric
		if o.ByCredential {
			by = wire.IBiometricPromptReceiverTypeDeviceCredential
		}
		p.app.finish(func(ctx context.Context) error { return p.to.OnAuthenticationSucceeded(ctx, by, token) })
	}
}

// promptSensor runs a prompt's authentications. The session's lock guards op.
type promptSensor struct {
	*livePrompt
	op *scheduler.Operation
}

func (s *promptSensor) Prepare(cookie int32) (err error) {
	job := s.job
	job.Progress = promptProgress{s.session, cookie}
	a := sensor.Authentication{OperationID: s.info.OperationID, Cookie: cookie, Ready: func() { s.session.SensorReady(cookie) }}
	s.op, err = s.service.sensor.Authenticate(job, a, func(m sensor.Match, err error) {
		s.session.SensorDone(cookie, m.Token, coded(err))
	})
	return coded(err)
}

func (s *promptSensor) Start(cookie int32) { s.service.sensor.Queue.StartPrepared(cookie) }
func (s *promptSensor) Cancel(int32)       { s.op.Cancel(scheduler.ErrCanceled) }

type promptProgress struct {
	session *prompt.Session
	cookie  int32
}

func (promptProgress) Listening(int32)      {}
func (promptProgress) EnrollProgress(int32) {}
func (p promptProgress) Rejected()          { p.session.SensorRejected(p.cookie) }

func (p promptProgress) Acquired(help codes.Help) {
	if help != codes.Good {
		p.session.SensorHelp(p.cookie, help)
	}
}
