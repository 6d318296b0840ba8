package service

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/internal/safetext"
)

const clearHistoryArg = "--clear-history"

// dumpFingerprint calls no other process, so it works whatever else hangs.
func (s *Service) dumpFingerprint(_ context.Context, w io.Writer, args []string) error {
	if len(args) > 0 && !slices.Equal(args, []string{clearHistoryArg}) {
		return illegal("unknown arguments %q; the only one is %s", args, clearHistoryArg)
	}
	var d dump
	if conn := s.sensor.Connector.Current(); conn != nil {
		d.line("HAL: %s, pid %d, sensor %s", conn.Info.Name, conn.Info.PID, conn.Info.SensorName)
	} else {
		d.line("HAL: not connected")
	}
	d.line("HAL deaths: %d", s.sensor.Connector.Deaths())
	if user := s.seat.Current(); user == access.Anyone {
		d.line("Current user: anyone")
	} else {
		d.line("Current user: %d", user)
	}
	s.dumpUsers(&d)
	queue := s.sensor.Queue.Snapshot()
	d.list("Operations in progress", queue.Queue)
	d.line("Operations finished: %d", queue.Total)
	d.list("Recent operations", queue.Recent)
	d.list("Recent HAL deaths", queue.Crashes)
	if len(args) > 0 {
		s.sensor.Queue.ClearHistory()
	}
	_, err := io.WriteString(w, d.String())
	return err
}

func (s *Service) dumpUsers(d *dump) {
	users, err := s.Dir.Users()
	if err != nil {
		d.line("Users: %v", err)
	}
	slices.Sort(users)
	for _, user := range users {
		list, err := s.sensor.Prints.List(user)
		counts, status := s.sensor.Counts(user), s.lockouts.Status(user)
		d.line("User %d: prints %d, accept %d, reject %d, acquire %d, timed lockouts %d, permanent lockouts %d",
			user, len(list), counts.Accepted, counts.Rejected, counts.Acquired, counts.TimedLockouts, counts.PermanentLockouts)
		d.line("  failures %d, lockout %v, time left %v", status.Failures, status.Mode, status.Remaining.Round(time.Second))
		problems := []error{err, status.Problem}
		for _, p := range list {
			problems = append(problems, p.Problem)
		}
		for _, problem := range problems {
			if problem != nil {
				d.line("  problem: %v", problem)
			}
		}
	}
}

func (s *Service) dumpAuth(_ context.Context, w io.Writer, args []string) error {
	if len(args) > 0 {
		return illegal("unknown arguments %q; there are none", args)
	}
	var d dump
	if s.sensor == nil {
		d.line("Sensor: none")
	} else {
		d.line("Sensor: fingerprint, strength %#x, now %#x", s.Settings.Sensor.Strength.Authenticators, s.Settings.Sensor.Current())
	}
	d.line("Dialog registered: %t", s.newestDialog() != nil)
	if p := s.prompts.live.Load(); p != nil {
		d.line("Prompt: %q, user %d, for uid %d pid %d", p.info.Title, p.job.User, p.job.Caller.UID, p.job.Caller.PID)
	} else {
		d.line("Prompt: none")
	}
	_, err := io.WriteString(w, d.String())
	return err
}

// A dump is text in which nothing from another process can start a line or drive a terminal.
type dump struct{ strings.Builder }

func (d *dump) line(format string, args ...any) {
	d.WriteString(safetext.Line(fmt.Sprintf(format, args...)) + "\n")
}

func (d *dump) list(title string, items []string) {
	d.line("%s: %d", title, len(items))
	for _, item := range items {
		d.line("  %s", item)
	}
}
