// Command aidlgen compiles AIDL to Go, lists what it declares, and compares versions of an API.
package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/aidlgen"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/safetext"
)

func main() {
	root := &cobra.Command{Use: "aidlgen", Short: "Compile Android's interface language, AIDL, to Go"}
	var search aidlgen.Search
	root.PersistentFlags().StringArrayVarP(&search.Roots, "include", "I", nil, "look for imports under the folder `ROOT`")
	root.PersistentFlags().StringArrayVarP(&search.Preprocessed, "preprocessed", "p", nil,
		"read \"parcelable a.b.C;\" and \"interface a.b.I;\" lines from the file `DECLS`")
	root.AddCommand(generateCommand(&search), listCommand(&search), checkAPICommand(&search))
	cli.Main(root)
}

func generateCommand(search *aidlgen.Search) *cobra.Command {
	var (
		o                 aidlgen.Options
		imports, bindings []string
	)
	cmd := &cobra.Command{
		Use:   "generate -o DIR PATH...",
		Short: "Write Go for the given files or folders, and for all that they use",
		Example: `  aidlgen generate -o gen aidl
  aidlgen generate --package hello -o . IHello.aidl
  aidlgen generate -I ../base/aidl --import 'com.base=example.com/base' -o gen aidl`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			o.Search = *search
			if o.Imports, err = pairs("import", imports); err != nil {
				return err
			}
			if o.Bindings, err = pairs("bind", bindings); err != nil {
				return err
			}
			o.Note = func(message string) { cmd.PrintErrln(safetext.Line(message)) }
			return report(cmd, aidlgen.Generate(o, paths...))
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&o.Out, "out", "o", "", "write a Go package for each AIDL package under `DIR`")
	flags.StringVar(&o.Package, "package", "", "write everything into DIR itself, as the Go package `NAME`")
	flags.StringArrayVar(&imports, "import", nil, "import a type, a package or a \"prefix.*\" tree that is generated already: `AIDL=GOPATH`")
	flags.StringArrayVar(&bindings, "bind", nil, "marshal an unstructured parcelable with your own type: `AIDL=GOPATH.TYPE`")
	flags.BoolVar(&o.JavaNull, "java-null", false, "let every reference be null, as Java does")
	flags.Int32Var(&o.Version, "interface-version", 0, "answer getInterfaceVersion with `N`")
	flags.StringVar(&o.Hash, "interface-hash", "", "answer getInterfaceHash with `HASH`")
	flags.StringVar(&o.Encoding, "encoding", "", "read comments that are not Unicode in the code page `NAME` (default windows-1252)")
	flags.StringVar(&o.Group, "group", "", "share DIR with other runs, and replace or remove only the files of the group `NAME`")
	return cmd
}

func listCommand(search *aidlgen.Search) *cobra.Command {
	return &cobra.Command{
		Use:   "list PATH...",
		Short: "Check the given files or folders, and print their methods and constants",
		Long: `Check the given files or folders, and print a tab-separated row for each method and constant:

  method  INTERFACE  NAME  CODE  ONEWAY (0 or 1)
  const   TYPE       NAME  TYPE  VALUE`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			return report(cmd, aidlgen.List(cmd.OutOrStdout(), *search, paths...))
		},
	}
}

func checkAPICommand(search *aidlgen.Search) *cobra.Command {
	return &cobra.Command{
		Use:   "checkapi OLD NEW",
		Short: "Exit 0 if the API in NEW can replace the one in OLD, else 1 with the reasons",
		Args:  cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, paths []string) error {
			return report(cmd, aidlgen.CheckAPI(*search, paths[0], paths[1]))
		},
	}
}

// pairs parses the values of a repeated NAME=VALUE flag.
func pairs(flag string, values []string) (map[string]string, error) {
	parsed := map[string]string{}
	for _, pair := range values {
		name, value, _ := strings.Cut(pair, "=")
		if name == "" || value == "" || parsed[name] != "" {
			return nil, cli.Usagef("--%s takes NAME=VALUE, with each name once, not %q", flag, pair)
		}
		parsed[name] = value
	}
	return parsed, nil
}

// report prints err without the command's name in front, where editors expect file:line:column.
func report(cmd *cobra.Command, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, aidlgen.ErrOptions):
		return cli.Usagef("%v", err)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), safetext.Block(err.Error()))
	return cli.Exit(1, nil)
}
