package relaytest

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"go/format"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/gobinder/gobinder/aidlgen"
	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/schema"
)

// These tests build a relay from generated code: each of its objects is a stub around a proxy. A call with random
// values leaves the test, passes through the stub and the proxy in the relay's process, and comes back to the
// test, whose random reply returns the same way. The test's end uses only the schema that the relay's object gives.

var (
	folder       = flag.String("aidl.folder", "", "send every method of the .aidl files in this `folder` between two processes")
	preprocessed = flag.String("aidl.preprocessed", "", "the `file` of declarations that the folder needs")
	seed         = flag.Uint64("aidl.seed", 1, "seeds the random values")
)

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

func TestEveryTypeCrossesInEveryDirection(t *testing.T) {
	archive, err := txtar.ParseFile("testdata/awkward.txtar")
	must(t, err)
	archive.Files = append(archive.Files, txtar.File{Name: "every/IEvery.aidl", Data: everyMethod()})
	sources := t.TempDir()
	must(t, txtar.Write(archive, sources))
	relayAll(t, sources, 20, aidlgen.Options{Version: 3, Hash: "abc"}, aidlgen.Options{JavaNull: true, Package: "flat"})
}

func TestEveryMethodOfAFolder(t *testing.T) {
	if *folder == "" {
		t.Skip("give a folder with -aidl.folder")
	}
	var o aidlgen.Options
	if *preprocessed != "" {
		o.Preprocessed = []string{*preprocessed}
	}
	relayAll(t, *folder, 5, o)
}

// everyMethod returns an interface with a method for every kind of type, nullable and not, in all its directions.
func everyMethod() []byte {
	const (
		values     = "boolean byte char int long float double Kinds.Small Kinds.Wide Kinds.Choice.Tag "
		references = "String IBinder FileDescriptor IEvery IUnknown "
		structures = "Kinds.Empty Kinds.Pair Kinds.Tree Kinds.Choice Kinds.Maybe Kinds.Fixed Kinds.Matrix Kinds.Defaults " +
			"Labelled<int,String> Foreign Foreign.Inner Intent Bundle PersistableBundle "
		collections = "List Map List<String> List<IBinder> List<IEvery> List<ParcelFileDescriptor> List<Kinds.Pair> List<Bundle> " +
			"Map<String,String> Map<String,Kinds.Choice> Map<String,List<String>> Map<String,byte[]> Map<String,Map> " +
			"byte[3] byte[0] byte[2][2] int[2][3] String[2] Kinds.Pair[2] Kinds.Small[2] ParcelFileDescriptor[] "
	)
	arrays := strings.ReplaceAll(values+references+structures, " ", "[] ")
	var text bytes.Buffer
	text.WriteString("package every;\nimport every.Kinds;\nimport every.Labelled;\nimport every.Foreign;\nimport every.IUnknown;\ninterface IEvery {\n")
	add := func(types, annotation string, directions ...string) {
		for t := range strings.FieldsSeq(types) {
			var args []string
			for _, direction := range directions {
				args = append(args, fmt.Sprintf("%[1]s %s %s %[1]sArg", direction, annotation, t))
			}
			fmt.Fprintf(&text, "%s %s m%d(%s);\n", annotation, t, text.Len(), strings.Join(args, ", "))
		}
	}
	add(values, "", "in")
	for _, annotation := range []string{"", "@nullable"} {
		add(references+"CharSequence", annotation, "in")
		add("ParcelFileDescriptor", annotation, "in", "inout")
		add(structures+collections+arrays, annotation, "in", "out", "inout")
	}
	text.WriteString("oneway void last(in Kinds.Tree tree, IEvery self, in ParcelFileDescriptor file);\n}\n")
	return text.Bytes()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// relayAll generates the sources once with each of the options, and calls every method the given number of times.
func relayAll(t *testing.T, sources string, rounds int, options ...aidlgen.Options) {
	executable, interfaces := buildRelay(t, sources, options)
	c := bindertest.New(t)
	c.Exec(executable, bindertest.NoWait()).WaitOutput("serving")
	relay, err := c.Registry().Check(t.Context(), "relay")
	must(t, err)
	defer relay.Release()

	random := newRandom(t, rand.New(rand.NewPCG(*seed, 0)))
	called := map[string]int{}
	for i := range interfaces {
		e := newEnds(t, relay, i, random.codec())
		for _, m := range e.schema.Interface.Methods {
			for range rounds {
				e.call(m, random.request(m), random.reply(m))
			}
			e.refuseHostileBytes(m)
			called[e.schema.Interface.Name+"\t"+m.Name]++
		}
		e.front.Release()
	}

	var rows strings.Builder
	must(t, aidlgen.List(&rows, options[0].Search, sources))
	listed := regexp.MustCompile(`(?m)^method\t(\S+\t\S+)`).FindAllStringSubmatch(rows.String(), -1)
	for _, row := range listed {
		if called[row[1]] != len(options) {
			t.Errorf("%s was not called", row[1])
		}
	}
	t.Logf("%d methods of %d interfaces, %d calls each, seed %d", len(listed), interfaces/len(options), rounds*len(options), *seed)
}

// ends are the two ends of one relayed interface.
type ends struct {
	t       *testing.T
	codec   jsoncodec.Codec
	schema  *schema.Schema
	front   binder.Object
	replies chan []byte // to the back end
	heard   chan []byte // from it
}

func newEnds(t *testing.T, relay binder.Object, index int, codec jsoncodec.Codec) *ends {
	e := &ends{t: t, codec: codec, replies: make(chan []byte, 1), heard: make(chan []byte, 1)}
	data := binder.NewParcel()
	data.WriteInt32(int32(index))
	data.WriteObject(binder.NewLocal("back", e.serve))
	reply, err := relay.Transact(t.Context(), binder.FirstCall, data, 0)
	must(t, err)
	defer reply.Release()
	e.front = reply.ReadObject()
	text, err := binder.Schema(t.Context(), e.front)
	must(t, err)
	e.schema, err = schema.Parse(text)
	must(t, err)
	return e
}

func (e *ends) serve(_ context.Context, code binder.Code, data, reply *binder.Parcel) error {
	answer := <-e.replies
	m := e.schema.MethodByCode(uint32(code))
	request, err := e.codec.DecodeRequest(e.schema.Interface, m, data)
	e.heard <- request
	if err != nil {
		return err
	}
	return e.codec.EncodeReply(m, answer, reply)
}

func (e *ends) call(m *schema.Method, request, answer []byte) {
	check := func(err error) {
		if err != nil {
			e.t.Fatalf("%s: %s: %v\nrequest %s\nreply %s", e.schema.Interface.Name, m, err, request, answer)
		}
	}
	ctx, cancel := context.WithTimeout(e.t.Context(), time.Minute)
	defer cancel()
	data, err := e.codec.EncodeRequest(e.schema.Interface, m, request)
	check(err)
	e.replies <- answer
	reply, err := e.front.Transact(ctx, binder.Code(m.Code), data, jsoncodec.Flags(e.schema.Interface, m))
	check(err)
	defer reply.Release()
	select {
	case heard := <-e.heard:
		check(sameJSON(request, heard))
	case <-ctx.Done():
		check(ctx.Err())
	}
	returned, err := e.codec.DecodeReply(m, reply)
	check(err)
	check(sameJSON(answer, returned))
}

// refuseHostileBytes puts huge claims of length, and deep nesting, in the place of m's first argument.
func (e *ends) refuseHostileBytes(m *schema.Method) {
	if m.Oneway {
		return
	}
	token := binder.NewRequest(e.schema.Interface.Descriptor, m.Name)
	defer token.Release()
	for _, hostile := range []string{"\xdd\xff\xff\xff\xff", "\xdf\xff\xff\xff\xff", "\xc6\xff\xff\xff\xff", strings.Repeat("\x91", 10_000)} {
		e.replies <- nil // so that a call which wrongly gets through does not hang
		_, err := e.front.Transact(e.t.Context(), binder.Code(m.Code), binder.ParcelOf(slices.Concat(token.Bytes(), []byte(hostile))), 0)
		if err == nil || errors.Is(err, binder.ErrDeadObject) || len(e.replies) == 0 {
			e.t.Fatalf("%s: %s: the stub did not refuse %.5x: %v", e.schema.Interface.Name, m, hostile, err)
		}
		<-e.replies
	}
}

const relayMain = `package main

import (
	"context"
	"fmt"
	"log"
	"os/signal"
	"syscall"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
%s)

var wrappers = []func(binder.Object) binder.Interface{
%s}

func wrap(_ context.Context, _ binder.Code, data, reply *binder.Parcel) error {
	reply.WriteObject(wrappers[data.ReadInt32()](data.ReadObject()))
	return nil
}

func main() {
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	process, err := binder.Join()
	if err == nil {
		err = servicemanager.NewClient(process).Add(ctx, "relay", binder.NewLocal("relay", wrap))
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("serving")
	<-ctx.Done()
	process.Close()
}
`

var longLine = regexp.MustCompile(`(?m)^.{301}`)

var constructors = regexp.MustCompile(`(?s)\nfunc (\w+)\(object binder.Object\).*?\nfunc (\w+)\(impl `)

// buildRelay generates, vets and builds the relay in a new module, and counts its interfaces.
func buildRelay(t *testing.T, sources string, options []aidlgen.Options) (executable string, interfaces int) {
	module := t.TempDir()
	project, err := filepath.Abs("../../..")
	must(t, err)
	sums, err := os.ReadFile("../../../go.sum")
	must(t, err)
	const self = "github.com/gobinder/gobinder"
	must(t, os.WriteFile(filepath.Join(module, "go.sum"), sums, 0o600))
	must(t, os.WriteFile(filepath.Join(module, "go.mod"), fmt.Appendf(nil, "module relay\ngo 1.26\nrequire %s v0.0.0\nreplace %[1]s => %q\n", self, project), 0o600))
	for i, o := range options {
		o.Out = filepath.Join(module, fmt.Sprint("gen", i))
		must(t, aidlgen.Generate(o, sources))
	}

	var imports, wrappers strings.Builder
	must(t, fs.WalkDir(os.DirFS(module), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".aidl.go") {
			return err
		}
		code, err := os.ReadFile(filepath.Join(module, path))
		if formatted, _ := format.Source(code); !bytes.Equal(formatted, code) {
			t.Errorf("gofmt would change %s", path)
		}
		if long := longLine.Find(code); long != nil {
			t.Errorf("%s has a line of over 300 characters: %s", path, long)
		}
		for _, names := range constructors.FindAllSubmatch(code, -1) {
			fmt.Fprintf(&imports, "p%d %q\n", interfaces, "relay/"+filepath.Dir(path))
			fmt.Fprintf(&wrappers, "func(o binder.Object) binder.Interface { return p%d.%s(p%[1]d.%[3]s(o)) },\n", interfaces, names[2], names[1])
			interfaces++
		}
		return err
	}))
	must(t, os.WriteFile(filepath.Join(module, "main.go"), fmt.Appendf(nil, relayMain, &imports, &wrappers), 0o600))

	for _, args := range [][]string{{"build", "-mod=mod", "-o", "relay", "."}, {"vet", "-mod=mod", "./..."}} {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = module, append(os.Environ(), "GOWORK=off")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("go %s: %v\n%s", args[0], err, output)
		}
	}
	return filepath.Join(module, "relay"), interfaces
}
