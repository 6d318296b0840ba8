package binderctl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/servicemanager"
)

// An entry is a registered name in JSON.
type entry struct {
	Name      string `json:"name"`
	Interface string `json:"interface"`
	PID       int    `json:"pid"`
	UID       uint32 `json:"uid"`
}

func entryOf(info servicemanager.ServiceInfo) entry {
	return entry{Name: info.Name, Interface: info.Descriptor, PID: info.PID, UID: info.UID}
}

func listCommand(s *settings) *cobra.Command {
	var priorities priorityFlag
	cmd := &cobra.Command{Use: "list", Short: "List the registered services", ValidArgsFunction: cobra.NoFileCompletions}
	priorities.addTo(cmd)
	return s.client(cmd, func(s *session, _ []string) error {
		services, err := s.services(priorities.chosen...)
		if err != nil {
			return err
		}
		entries, rows := []entry{}, [][]string{{"NAME", "INTERFACE", "PID", "UID"}}
		for _, info := range services {
			entries = append(entries, entryOf(info))
			rows = append(rows, []string{info.Name, info.Descriptor, fmt.Sprint(info.PID), fmt.Sprint(info.UID)})
		}
		if s.json {
			s.out.json(entries)
		} else {
			s.out.table(rows)
		}
		return nil
	})
}

func checkCommand(s *settings) *cobra.Command {
	return s.client(&cobra.Command{
		Use:   "check NAME",
		Short: "Exit 0 if a service is registered, and 1 if not",
		Long:  "Exit 0 if a service is registered, and 1 if not. Only --wait starts a lazy service.",
		Args:  cobra.ExactArgs(1), ValidArgsFunction: s.complete(serviceNames),
	}, func(s *session, args []string) error {
		_, err := s.lookUp(args[0], 0)
		if s.json {
			s.out.json(struct {
				Name  string `json:"name"`
				Found bool   `json:"found"`
			}{args[0], err == nil})
		} else if err == nil {
			s.out.line("%s: found", args[0])
		}
		return err
	})
}

// priorityFlag selects services by the classes under which they registered.
type priorityFlag struct{ chosen []servicemanager.Priority }

var (
	priorityNames  = []string{"critical", "high", "normal", "default"}
	priorityValues = []servicemanager.Priority{
		servicemanager.PriorityCritical, servicemanager.PriorityHigh, servicemanager.PriorityNormal, servicemanager.PriorityDefault,
	}
)

func (f *priorityFlag) addTo(cmd *cobra.Command) {
	cmd.Flags().Var(f, "priority", "only the services of this class: "+strings.Join(priorityNames, ", "))
	_ = cmd.RegisterFlagCompletionFunc("priority", cobra.FixedCompletions(priorityNames, cobra.ShellCompDirectiveNoFileComp))
}

func (*priorityFlag) String() string { return "" }
func (*priorityFlag) Type() string   { return "class" }

func (f *priorityFlag) Set(name string) error {
	i := slices.Index(priorityNames, name)
	if i < 0 {
		return cli.Usagef("the classes are %s", strings.Join(priorityNames, ", "))
	}
	f.chosen = append(f.chosen, priorityValues[i])
	return nil
}
