package binderctl

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/binder"
)

type serviceStats struct {
	Name string `json:"name"`
	callStats
	Queued  int           `json:"queued"`
	Holders int           `json:"holders"`
	Methods []methodStats `json:"methods"`
	Process processStats  `json:"process"`
}

type methodStats struct {
	Name string      `json:"name"`
	Code binder.Code `json:"code"`
	callStats
}

type callStats struct {
	Calls   int64   `json:"calls"`
	Errors  int64   `json:"errors"`
	Mean    float64 `json:"mean_us"`
	Longest float64 `json:"max_us"`
}

type processStats struct {
	Objects      int `json:"objects"`
	HandOffs     int `json:"hand_offs"`
	Proxies      int `json:"proxies"`
	DeadProxies  int `json:"dead_proxies"`
	Links        int `json:"death_links"`
	Connections  int `json:"connections"`
	SharedMemory int `json:"shared_memory"`
	Calls        int `json:"calls_in_progress"`
}

func statsCommand(s *settings) *cobra.Command {
	return s.client(&cobra.Command{
		Use:   "stats [NAME]...",
		Short: "Print calls, errors, latency, live objects and queue depth",
		Long:  "Print calls, errors, latency, live objects and queue depth: for each method of the\nnamed services, or a row for every service. It needs the permission DUMP.",
		Args:  cobra.ArbitraryArgs, ValidArgsFunction: s.completeEach(serviceNames),
	}, func(s *session, names []string) error {
		overview := len(names) == 0
		if overview {
			services, err := s.services()
			if err != nil {
				return err
			}
			names = namesOf(services)
		}
		all := []serviceStats{}
		err := s.forEach(names, func(name string, object binder.Object) error {
			return s.ask(func(ctx context.Context) error {
				stats, err := binder.StatsOf(ctx, object)
				if err == nil {
					all = append(all, statsOf(name, stats))
				}
				return err
			})
		})
		switch {
		case s.json:
			s.out.json(all)
		case overview:
			printOverview(s.out, all)
		default:
			printDetails(s.out, all)
		}
		return err
	})
}

func statsOf(name string, from binder.ObjectStats) serviceStats {
	p := from.Process
	stats := serviceStats{
		Name: name, Queued: from.Queued, Holders: from.Holders, Methods: []methodStats{},
		Process: processStats{p.Objects, p.HandOffs, p.Proxies, p.DeadProxies, p.Links, p.Connections, p.SharedMemory, p.Calls},
	}
	var sum binder.MethodStats
	for _, m := range from.Methods {
		stats.Methods = append(stats.Methods, methodStats{m.Name, m.Code, callStatsOf(m)})
		sum.Calls, sum.Errors = sum.Calls+m.Calls, sum.Errors+m.Errors
		sum.Total, sum.Longest = sum.Total+m.Total, max(sum.Longest, m.Longest)
	}
	stats.callStats = callStatsOf(sum)
	return stats
}

func callStatsOf(m binder.MethodStats) callStats {
	return callStats{m.Calls, m.Errors, microseconds(m.Total / time.Duration(max(m.Calls, 1))), microseconds(m.Longest)}
}

func (c callStats) row(name string, more ...int) []string {
	show := func(us float64) string { return brief(time.Duration(us * float64(time.Microsecond))) }
	row := []string{name, fmt.Sprint(c.Calls), fmt.Sprint(c.Errors), show(c.Mean), show(c.Longest)}
	for _, n := range more {
		row = append(row, fmt.Sprint(n))
	}
	return row
}

func printOverview(out *printer, all []serviceStats) {
	rows := [][]string{{"NAME", "CALLS", "ERRORS", "MEAN", "MAX", "QUEUED", "HOLDERS", "OBJECTS"}}
	for _, s := range all {
		rows = append(rows, s.row(s.Name, s.Queued, s.Holders, s.Process.Objects))
	}
	out.table(rows)
}

func printDetails(out *printer, all []serviceStats) {
	for i, s := range all {
		if i > 0 {
			out.line("")
		}
		p := s.Process
		out.line("%s: holders %d, queued oneway calls %d", s.Name, s.Holders, s.Queued)
		out.line("its process: live objects %d, hand-offs %d, proxies %d (%d dead), death links %d", p.Objects, p.HandOffs, p.Proxies, p.DeadProxies, p.Links)
		out.line("             connections %d (%d on shared memory), calls in progress %d", p.Connections, p.SharedMemory, p.Calls)
		rows := [][]string{{"METHOD", "CALLS", "ERRORS", "MEAN", "MAX"}}
		for _, m := range s.Methods {
			rows = append(rows, m.row(cmp.Or(m.Name, "(unnamed)")))
		}
		out.table(rows)
	}
}
