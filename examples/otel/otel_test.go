package main

import (
	"regexp"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

func TestOneTraceSpansACallAndItsCallback(t *testing.T) {
	exe := bindertest.Build(t, "github.com/gobinder/gobinder/examples/otel")
	c := bindertest.New(t)
	server := c.Exec(exe, bindertest.Args("server"), bindertest.NoWait())
	client := c.Exec(exe, bindertest.Args("client"), bindertest.NoWait())
	if status := client.Wait(); status != 0 {
		t.Fatalf("the client's exit status is %d", status)
	}
	server.Stop()

	var trace, parent string
	for i, step := range []struct {
		in   *bindertest.Child
		span string
	}{
		{client, `client "hello.IHello/countDown"`},
		{server, `server "hello.IHello/countDown"`},
		{server, `client "hello.IHello.IListener/onNumber"`},
		{client, `server "hello.IHello.IListener/onNumber"`},
	} {
		ids := regexp.MustCompile(step.span + ` trace=(\w+) span=(\w+) parent=(\w+)`).FindStringSubmatch(step.in.Output())
		if ids == nil {
			t.Fatalf("no span %s", step.span)
		}
		if i > 0 && (ids[1] != trace || ids[3] != parent) {
			t.Errorf("%s is not the child of span %s in trace %s", ids[0], parent, trace)
		}
		trace, parent = ids[1], ids[2]
	}
}
