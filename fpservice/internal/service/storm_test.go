package service

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

func isFinal(line string) bool {
	word, _, _ := strings.Cut(line, " ")
	return !slices.Contains([]string{"listening", "acquired", "remaining", "rejected"}, word)
}

// Nothing here waits for anything, so requests, cancels, messages and deaths race freely.
func TestEveryRequestEndsExactlyOnceInAStorm(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := newRig(t, setup{})
			random := rand.New(rand.NewPCG(seed, 0))
			user := func() int32 { return []int32{alice, bob, me}[random.IntN(3)] }
			apps, askers := []*app{r.listening(me)}, []asker{r.ask(nil)}
			recent := func() *app { return apps[max(0, len(apps)-1-random.IntN(3))] }
			_, err := r.prompter.ServeDialog(r.ctx, drawAtOnce)
			r.must(err)

			// The HAL's messages may go to a daemon that has just exited, so their errors mean nothing.
			actions := []func(c channel){
				func(channel) { apps = append(apps, r.authenticate(user())) },
				func(channel) { apps = append(apps, r.enroll(user())) },
				func(channel) { apps = append(apps, r.challenge()) },
				func(channel) { apps = append(apps, r.remove(user(), 2+random.Int32N(3))) },
				func(channel) { askers = append(askers, r.ask(&fingerOnly)) },
				func(channel) { r.must(r.auth.CancelAuthentication(r.ctx, askers[len(askers)-1].to)) },
				func(channel) { r.must(r.fp.CancelAuthentication(r.ctx, recent().to, 0)) },
				func(channel) { r.must(r.fp.CancelEnrollment(r.ctx, recent().to, 0)) },
				func(c channel) { _ = c.to.OnAuthenticated(r.ctx, deviceID, c.request, random.Int32N(3), c.group, nil) },
				func(c channel) {
					_ = c.to.OnEnrollResult(r.ctx, deviceID, c.request, 2+random.Int32N(3), c.group, random.Int32N(2))
				},
				func(c channel) {
					_ = c.to.OnError(r.ctx, deviceID, c.request, fpdaidl.SensorError(1+random.IntN(3)), 0, "")
				},
				func(c channel) { _ = c.to.OnHalDied(r.ctx, deviceID, "") },
			}
			for step := range 600 {
				actions[random.IntN(len(actions))](r.hal.now())
				if r.hal.calls.clear(); step%100 == 99 {
					r.hal.exit()
					r.hal.start()
				}
			}

			r.must(r.client.SwitchUser(r.ctx, bob+1)) // ends whatever still waits for a finger
			for _, a := range apps {
				a.skipToFinal()
				a.ends()
			}
			for _, a := range askers {
				a.skipToFinal()
				a.ends()
			}
			r.settle()
			for _, user := range []int32{alice, bob, me} {
				if list, err := r.fp.GetEnrolledFingerprints(r.ctx, user); !slices.Contains(list, wire.Fingerprint{ID: 1, Name: "Finger 1"}) {
					t.Errorf("user %d has lost a print: %v, %v", user, list, err)
				}
			}
		})
	}
}

func (a *app) skipToFinal() {
	a.rig.t.Helper()
	for !isFinal(a.next()) {
		a.rig.hal.calls.clear()
	}
	if a.rig.ctx.Err() != nil {
		a.rig.t.Fatalf("request %d never ended:\n%v", a.id, a.rig.service.sensor.Queue.Snapshot().Queue)
	}
}

func drawAtOnce(ctx context.Context, d *biometric.Dialog) biometric.Dismissal {
	_ = d.Shown(ctx) // the prompt may be over already
	for {
		select {
		case <-ctx.Done():
			return biometric.Done
		case e := <-d.Events:
			if e.Kind == biometric.Matched || e.Kind == biometric.Failed {
				return biometric.Done
			}
		}
	}
}
