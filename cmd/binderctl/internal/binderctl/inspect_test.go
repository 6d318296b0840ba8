package binderctl_test

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/binderctl/internal/sample"
)

func TestDescribe(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	wantAll(t, f.ok("describe", "shop"), "interface sample.IShop {", "long negate(long n)", "oneway void note(", "enum sample.IShop.Size {")
	method := f.ok("describe", "shop", "copy")
	wantAll(t, method, " copy(", "parcelable sample.IShop.Order {", "LARGE = 1")
	if strings.Contains(method, "IClerk") {
		t.Errorf("a type that the method does not use is in:\n%s", method)
	}
	if text := f.ok("describe", "--json", "shop"); !json.Valid([]byte(text)) || !strings.Contains(text, `"name":"negate"`) {
		t.Errorf("the schema is %s", text)
	}

	const order = `{"id":0,"note":"none","size":"LARGE","shelf":[0,0],"next":null}`
	f.prints(`{"order":`+order+`}`, "describe", "--template", "shop", "copy")
	for _, method := range []string{"negate", "repeat", "copy", "sell", "read", "isMe", "me"} {
		f.ok("call", "shop", method, f.ok("describe", "--template", "shop", method))
	}
}

func TestDump(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	f.prints("open\narguments: --all -x", "dump", "shop", "--all", "-x")
	f.prints(`{"name":"shop","dump":"open\narguments: a"}`, "dump", "--json", "shop", "a")
	wantAll(t, f.ok("dump"), "==== manager\n", "==== shop\nopen\n")
}

func TestDumpOfAllGoesOnPastAStoppedService(t *testing.T) {
	f := setUp(t)
	stopped := f.Start("plain")
	f.Start("shop")
	stopped.Pause()
	defer stopped.Resume()
	o := f.run("", "dump", "--timeout=1s")
	if o.status != 1 || !strings.Contains(o.stderr, "plain: no answer") || !strings.Contains(o.stdout, "==== shop\nopen") {
		t.Errorf("%+v", o)
	}
}

func TestStats(t *testing.T) {
	f := setUp(t)
	shop := f.Start("shop")
	proxy := sample.NewIShopProxy(shop.Object())
	_, _ = proxy.Negate(t.Context(), 1)
	_, _ = proxy.Negate(t.Context(), 2)
	_ = proxy.Fail(t.Context(), 1, "")
	held := shop.Inject(bindertest.Fault{Method: "note", Do: bindertest.Hold})
	defer held.Release()
	for range 4 {
		if err := proxy.Note(t.Context(), ""); err != nil {
			t.Fatal(err)
		}
	}
	held.Wait()
	if err := proxy.AsBinder().Ping(t.Context()); err != nil {
		t.Fatal(err)
	}

	wantAll(t, f.ok("stats", "--json", "shop"), `[{"name":"shop","calls":3,"errors":1,`, `"queued":3,`, `{"name":"negate","code":1,"calls":2,"errors":0,`, `"process":{"objects":`)
	for args, row := range map[string]string{"stats shop": `\nfail +1 +1 +[\d.]+\S*s +[\d.]+\S*s\n`, "stats": `\nshop +3 +1 +\S+ +\S+ +3 `} {
		if got := f.ok(strings.Fields(args)...); !regexp.MustCompile(row).MatchString(got) {
			t.Errorf("%s printed\n%s", args, got)
		}
	}
}

func (f fixture) trace(args ...string) *bindertest.Child {
	f.t.Helper()
	trace := f.background(append([]string{"trace"}, args...)...)
	trace.WaitOutput("tracing")
	return trace
}

func TestTraceDecodesCalls(t *testing.T) {
	f := setUp(t)
	shop := f.Start("shop")
	text, filtered := f.trace("shop"), f.trace("--json", "--method=negate", "-c1", "shop")
	proxy := sample.NewIShopProxy(shop.Object())
	_ = proxy.Fail(t.Context(), 7, "no change")
	_ = proxy.Note(t.Context(), "milk")
	_, _ = proxy.Repeat(t.Context(), strings.Repeat("x", 100_000))
	_, _ = proxy.Negate(t.Context(), 1<<62+1)
	stray := binder.NewParcel()
	stray.WriteString("stray")
	_, _ = proxy.AsBinder().Transact(t.Context(), 999, stray, 0)

	for _, want := range []string{
		fmt.Sprintf(`pid %d  uid %d  negate {"n":4611686018427387905} -> -4611686018427387905`, os.Getpid(), os.Geteuid()),
		`fail {"code":7,"message":"no change"} failed: `, `note {"text":"milk"} oneway`,
		`bytes> -> <100005 bytes>`, `code 999 ["stray"] failed`,
	} {
		text.WaitOutput(want)
	}
	wantStatus(t, filtered, 0)
	wantAll(t, filtered.Output(), `"method":"negate","request":{"n":4611686018427387905},"reply":-4611686018427387905`)
	if strings.Contains(filtered.Output(), "milk") {
		t.Errorf("the filter let through:\n%s", filtered.Output())
	}
	shop.Kill()
	wantStatus(t, text, 1)
	wantAll(t, text.Output(), "shop has gone")
}

func TestTraceShowsNoSecret(t *testing.T) {
	f := setUp(t)
	f.Start("vault")
	traces := []*bindertest.Child{f.trace("-c2", "vault"), f.trace("-c2", "--json", "vault")}
	f.prints(`"the-token"`, "call", "vault", "unlock", `["31337"]`)
	f.fails(1, "is wrong", "call", "vault", "unlock", `["guessed"]`)
	for _, trace := range traces {
		wantStatus(t, trace, 0)
		output := trace.Output()
		if strings.Count(output, "unlock") != 2 || regexp.MustCompile(`"31337"|the-token|guessed|bytes`).MatchString(output) {
			t.Errorf("traced:\n%s", output)
		}
	}
}

func TestDumpStatsAndTraceNeedPermission(t *testing.T) {
	f := setUp(t, bindertest.Shared(`
list = { everyone = true }
[service."*"]
add = { everyone = true }
find = { everyone = true }
`))
	f.Start("shop")
	f.prints("-1", "call", "shop", "negate", "[1]")
	for _, command := range []string{"dump", "stats", "trace"} {
		f.fails(1, "DUMP", command, "shop")
	}
}

func TestPeersTextCannotDriveTheTerminal(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	f.Start("plain")
	quoted, _ := json.Marshal(hostile)
	running := []*bindertest.Child{f.trace("-c2", "shop"), f.trace("-c2", "--json", "shop"), f.background("watch", "-c1", "plain")}
	outputs := map[string]string{}
	for _, args := range [][]string{
		{"list"}, {"list", "--json"}, {"dump", "shop", hostile}, {"dump", "--json", "shop", hostile}, {"describe", "plain"},
		{"call", "plain", "1", "[0]"}, {"call", "shop", "repeat", "[" + string(quoted) + "]"},
		{"call", "shop", "fail", "[1," + string(quoted) + "]"},
	} {
		o := f.run("", args...)
		outputs[fmt.Sprintf("%q", args)] = o.stdout + o.stderr
	}
	for i, child := range running {
		wantStatus(t, child, 0)
		outputs[fmt.Sprint("background command ", i)] = child.Output()
	}
	for command, output := range outputs {
		if !strings.Contains(output, "evil") || strings.ContainsAny(output, "\x1b\a\u009b\r\u202e") {
			t.Errorf("%s printed %q", command, output)
		}
	}

	var listed []struct{ Interface string }
	if err := json.Unmarshal([]byte(f.ok("list", "--json")), &listed); err != nil || listed[1].Interface != "plain"+hostile {
		t.Errorf("escaping changed the JSON's meaning: %q, %v", listed, err)
	}
}
