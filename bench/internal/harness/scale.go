package harness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/bench/internal/child"
	"github.com/gobinder/gobinder/bench/internal/echoaidl"
	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/report"
	"github.com/gobinder/gobinder/bench/internal/system"
	"github.com/gobinder/gobinder/binder"
)

const (
	objectsPerConnection = 100
	// crowdSize keeps a crowd within Limits.ConnectionsPerProcess, and within common limits on descriptors.
	crowdSize = 500
)

// RunScale loads one server, which has the default limits, with connections that each hold 100 objects.
func (p *Plan) RunScale(ctx context.Context, connections int) (row report.Scale, err error) {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit); err != nil {
		return row, err
	}
	if need := uint64(connections) + 100; limit.Max < need {
		return row, fmt.Errorf("%d connections need %d descriptors, and `ulimit -Hn` allows %d", connections, need, limit.Max)
	}
	t := &trial{plan: p, scenario: load.Scenario{Name: "scale"}, extraTime: time.Duration(connections) * 100 * time.Millisecond}
	return runTrial(ctx, t, system.Gobinder, func(ctx context.Context) (report.Scale, error) { return t.scale(ctx, connections) })
}

func (t *trial) scale(ctx context.Context, connections int) (row report.Scale, err error) {
	row = report.Scale{Connections: connections, Objects: connections * objectsPerConnection}
	servers, err := t.start(ctx, roleServer, 1)
	if err != nil {
		return row, err
	}
	server := servers[0].PID()
	// The first only watches the server.
	all, err := t.start(ctx, roleCrowd, 1+(connections+crowdSize-1)/crowdSize)
	if err != nil {
		return row, err
	}
	watcher, crowds := all[0], all[1:]

	// The crowds take turns, so that the server has one caller at a time under every load.
	timed := func(action action) (time.Duration, error) {
		start := time.Now()
		for i, p := range crowds {
			if err := ask(p, step{action, min(crowdSize, connections-i*crowdSize)}); err != nil {
				return 0, err
			}
		}
		took := time.Since(start)
		used, err := child.CPUTime(server)
		fmt.Fprintf(t.plan.Progress, "%d connections: %s took %.1f s; the server has used %.1f s of CPU\n",
			connections, action, took.Seconds(), used.Seconds())
		return took, err
	}
	resident := func(held int) (int, error) {
		if err := ask(watcher, step{await, held}); err != nil {
			return 0, err
		}
		if err := ask(watcher, step{Action: collect}); err != nil {
			return 0, err
		}
		return child.ResidentKiB(server)
	}

	if err := ask(watcher, step{connect, 1}); err != nil {
		return row, err
	}
	empty, err := resident(0)
	if err != nil {
		return row, err
	}
	if row.Connect, err = timed(connect); err != nil {
		return row, err
	}
	if row.Create, err = timed(create); err != nil {
		return row, err
	}
	if row.Call, err = timed(call); err != nil {
		return row, err
	}
	full, err := resident(connections)
	if err != nil {
		return row, err
	}
	row.ServerKiB = full - empty

	start := time.Now()
	if _, err := timed(leave); err != nil {
		return row, err
	}
	if err := ask(watcher, step{await, 0}); err != nil {
		return row, err
	}
	row.Leave = time.Since(start)
	row.ServerCPU, err = child.CPUTime(server)
	return row, err
}

func ask(p *child.Process, s step) error {
	if err := p.Send(s); err != nil {
		return err
	}
	_, err := p.ReadLine()
	return err
}

type action string

const (
	connect action = "connect"
	create  action = "create"
	call    action = "call"
	leave   action = "leave"
	// await waits until the server holds the objects of just so many connections.
	await   action = "await"
	collect action = "collect"
)

// A step is what the harness asks of a crowd.
type step struct {
	Action      action
	Connections int
}

// A crowd is a process that stands for many clients, each with its own binder.Process.
type crowd struct {
	members    []system.Member
	objects    []echoaidl.IEchoProxy
	ownObjects int
}

func (c *crowd) do(s step) (done struct{}, err error) {
	ctx := context.Background()
	switch s.Action {
	case connect:
		err = c.connect(ctx, s.Connections)
	case create:
		err = c.create(ctx)
	case call:
		err = c.call(ctx)
	case leave:
		for _, member := range c.members {
			err = errors.Join(err, member.Process.Close())
		}
	case await:
		err = c.await(ctx, s.Connections)
	case collect:
		err = c.members[0].Echo.FreeMemory(ctx)
	}
	return done, err
}

func (c *crowd) connect(ctx context.Context, count int) error {
	for range count {
		member, err := system.JoinBinder(ctx)
		if err != nil {
			return err
		}
		if err := member.Echo.AsBinder().Ping(ctx); err != nil {
			return err
		}
		c.members = append(c.members, member)
	}
	return nil
}

func (c *crowd) create(ctx context.Context) error {
	for _, member := range c.members {
		objects, err := member.Echo.NewObjects(ctx, objectsPerConnection)
		if err != nil {
			return err
		}
		c.objects = append(c.objects, objects...)
	}
	return nil
}

func (c *crowd) call(ctx context.Context) error {
	for i, object := range c.objects {
		sum, err := object.Add(ctx, int32(i), 1)
		if err != nil {
			return err
		}
		if sum != int32(i)+1 {
			return system.ErrWrongReply
		}
	}
	return nil
}

func (c *crowd) await(ctx context.Context, connections int) error {
	for giveUp := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		stats, err := binder.StatsOf(ctx, c.members[0].Echo)
		if err != nil {
			return err
		}
		// The first look, at the empty server, counts the objects that are its own.
		c.ownObjects = cmp.Or(c.ownObjects, stats.Process.Objects)
		held := stats.Process.Objects - c.ownObjects
		if held == connections*objectsPerConnection && stats.Process.Connections > connections {
			return nil
		}
		if time.Now().After(giveUp) {
			return fmt.Errorf("the server has %d objects and %d connections for %d clients", held, stats.Process.Connections, connections)
		}
	}
}
