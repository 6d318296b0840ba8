package binderctl

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/safetext"
)

// maxJSONDump bounds a dump that must be held in memory.
const maxJSONDump = 64 << 20

func dumpCommand(s *settings) *cobra.Command {
	var priorities priorityFlag
	cmd := &cobra.Command{
		Use:   "dump [flags] [NAME [ARG]...]",
		Short: "Print the state of one service, or of all",
		Long:  "Print the state of one service, or of all. Whatever follows NAME goes to the service.\nIt needs the permission DUMP.",
		Args:  cobra.ArbitraryArgs, ValidArgsFunction: s.complete(serviceNames),
	}
	cmd.Flags().SetInterspersed(false)
	priorities.addTo(cmd)
	return s.client(cmd, func(s *session, args []string) error {
		if len(args) > 0 {
			if priorities.chosen != nil {
				return cli.Usagef("give either --priority or a name")
			}
			return s.forEach(args[:1], func(name string, object binder.Object) error { return s.dump(name, object, args[1:]) })
		}
		services, err := s.services(priorities.chosen...)
		if err != nil {
			return err
		}
		return s.forEach(namesOf(services), func(name string, object binder.Object) error {
			if !s.json {
				s.out.line("==== %s", name)
			}
			return s.dump(name, object, nil)
		})
	})
}

func (s *session) dump(name string, object binder.Object, args []string) error {
	if s.json {
		var text boundedText
		if err := s.ask(func(ctx context.Context) error { return binder.Dump(ctx, object, &text, args...) }); err != nil {
			return err
		}
		s.out.json(struct {
			Name string `json:"name"`
			Dump string `json:"dump"`
		}{name, text.held.String()})
		return nil
	}
	lines := &lineEnder{out: s.out}
	defer lines.end()
	safe := safetext.NewWriter(lines)
	return errors.Join(s.ask(func(ctx context.Context) error { return binder.Dump(ctx, object, safe, args...) }), safe.Flush())
}

type boundedText struct{ held strings.Builder }

func (b *boundedText) Write(p []byte) (int, error) {
	if b.held.Len()+len(p) > maxJSONDump {
		return 0, fmt.Errorf("the dump passes %d MiB, the limit with --json", maxJSONDump>>20)
	}
	return b.held.Write(p)
}

// lineEnder streams text that is already safe, and ends its last line.
type lineEnder struct {
	out     *printer
	midLine bool
}

func (l *lineEnder) Write(p []byte) (int, error) {
	if len(p) > 0 {
		l.out.write(string(p))
		l.midLine = p[len(p)-1] != '\n'
	}
	return len(p), l.out.failure()
}

func (l *lineEnder) end() {
	if l.midLine {
		l.out.write("\n")
	}
}
