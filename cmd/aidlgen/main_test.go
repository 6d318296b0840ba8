package main

import (
	"os"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"aidlgen": main}) }

func TestScripts(t *testing.T) {
	longAgo := time.Unix(1e9, 0)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// age FILE backdates a file, and untouched FILE checks that it has not been written since.
			"age": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(os.Chtimes(ts.MkAbs(args[0]), longAgo, longAgo))
			},
			"untouched": func(ts *testscript.TestScript, negated bool, args []string) {
				info, err := os.Stat(ts.MkAbs(args[0]))
				ts.Check(err)
				if info.ModTime().Equal(longAgo) == negated {
					ts.Fatalf("%s was last written at %v", args[0], info.ModTime())
				}
			},
			// status N ARG... runs aidlgen and checks its exit status.
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				if err := ts.Exec("aidlgen", args[1:]...); err == nil || err.Error() != "exit status "+args[0] {
					ts.Fatalf("got %v, want exit status %s", err, args[0])
				}
			},
		},
	})
}
