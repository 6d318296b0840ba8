package binderctl

import (
	"encoding/json"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/schema"
)

func describeCommand(s *settings) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "describe NAME [METHOD]",
		Short: "Print a service's AIDL, or one method with the types that it uses",
		Args:  cobra.RangeArgs(1, 2), ValidArgsFunction: s.complete(serviceNames, methodNames),
	}
	template := cmd.Flags().Bool("template", false, "print the method's arguments as JSON, to fill in and call with")
	return s.client(cmd, func(s *session, args []string) error {
		if *template && len(args) < 2 {
			return cli.Usagef("--template needs a method")
		}
		svc, err := s.inspect(args[0])
		switch {
		case err != nil:
			return err
		case svc.schema == nil:
			return svc.noSchema
		case len(args) == 1 && s.json:
			s.out.json(json.RawMessage(svc.document))
			return nil
		case len(args) == 1:
			s.out.block(svc.schema.String())
			return nil
		}
		m, err := svc.method(args[1])
		switch {
		case err != nil:
			return err
		case *template:
			s.out.readableJSON(requestTemplate(m))
		case s.json:
			s.out.json(m)
		default:
			s.out.block(describeMethod(m))
		}
		return nil
	})
}

func describeMethod(m *schema.Method) string {
	var text strings.Builder
	if m.Permission != nil {
		text.WriteString(m.Permission.String() + "\n")
	}
	text.WriteString(m.String() + ";\n")
	seen := map[*schema.Decl]bool{}
	for queue := (&schema.Decl{Methods: []*schema.Method{m}}).Uses(); len(queue) > 0; queue = queue[1:] {
		if d := queue[0]; !seen[d] {
			seen[d] = true
			text.WriteString("\n" + d.String())
			queue = append(queue, d.Uses()...)
		}
	}
	return text.String()
}
