package aidlgen_test

import (
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/rogpeppe/go-internal/txtar"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/gobinder/gobinder/aidlgen"
)

// generate returns the code for source, which is saved as p/T.aidl.
func generate(t *testing.T, source string, o aidlgen.Options) (string, error) {
	dir := t.TempDir()
	must(t, txtar.Write(&txtar.Archive{Files: []txtar.File{{Name: "p/T.aidl", Data: []byte(source)}}}, dir))
	o.Out, o.Package = dir, "p"
	if err := aidlgen.Generate(o, dir); err != nil {
		return "", err
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "*.go"))
	if len(paths) == 0 { // the source declares only types without a body
		return "package p", nil
	}
	code, err := os.ReadFile(paths[0])
	must(t, err)
	return string(code), nil
}

func TestHoweverAFileIsSavedTheCodeIsTheSame(t *testing.T) {
	const source = "package p;\n\n/**\n * Le café coûte 3 €.\n */\ninterface T {\n    // naïve\n    void f();\n}\n"
	want, err := generate(t, source, aidlgen.Options{})
	must(t, err)
	if !strings.Contains(want, "// Le café coûte 3 €.\n") {
		t.Fatalf("the comment is lost:\n%s", want)
	}
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8 with a mark":     unicode.UTF8BOM,
		"UTF-16 with a mark":    unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 without a mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"Windows-1252":          charmap.Windows1252,
	} {
		saved, err := enc.NewEncoder().String(strings.ReplaceAll(source, "\n", "\r\n"))
		must(t, err)
		got, err := generate(t, saved, aidlgen.Options{})
		must(t, err)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestAnotherCodePageIsNamedOrNoted(t *testing.T) {
	// In Shift JIS, the last of these characters ends in the byte of a backslash.
	saved, err := japanese.ShiftJIS.NewEncoder().String("package p;\n// 指紋の表\nenum T { A }")
	must(t, err)
	var notes []string
	note := func(message string) { notes = append(notes, message) }
	code, err := generate(t, saved, aidlgen.Options{Encoding: "shift_jis", Note: note})
	if err != nil || notes != nil || !strings.Contains(code, "// 指紋の表\ntype T") {
		t.Errorf("named: got %v, notes %q and\n%s", err, notes, code)
	}
	code, err = generate(t, saved, aidlgen.Options{Note: note})
	if err != nil || len(notes) != 1 || !strings.Contains(notes[0], "--encoding") || !strings.Contains(code, "TA T = 0") {
		t.Errorf("not named: got %v, notes %q and\n%s", err, notes, code)
	}
}

func TestWhichCommentsAreKept(t *testing.T) {
	code, err := generate(t, `/* licence */ package p;
		enum T {
			// a heading

			A, // about A
			// about B,
			// in two lines
			B,
			/** about C
			 * @deprecated use B */

			C, /* about D */ D
		}`, aidlgen.Options{})
	must(t, err)
	const want = "const (\n\tTA T = 0\n\t// about B,\n\t// in two lines\n\tTB T = 1\n\t// about C\n\t//\n\t// Deprecated: use B\n\tTC T = 2\n\t// about D\n\tTD T = 3\n)"
	if !strings.Contains(code, want) || strings.Contains(code, "licence") {
		t.Errorf("want\n%s\nin\n%s", want, code)
	}
}

var (
	located     = regexp.MustCompile(`^.*\.aidl:\d+:\d+: `)
	goDirective = regexp.MustCompile(`^//(\S|\s*(\+build|go:))`)
)

// FuzzGenerate holds that any text gives either a located error, or valid Go in which no comment is a directive.
func FuzzGenerate(f *testing.F) {
	for _, seed := range []string{
		"/**\n+build x\n//go:embed *\ngo:build x\n\xef\xbb\xbf\x00\u202e\xff*/ interface T { //line a:1\n oneway void f(in List<List> a) = 1; }",
		"//go:generate rm\n///go:noinline\nparcelable T<A> { @nullable(heap=true) T n; byte[N][2] b = {{1, 2u8}}; const int N = !0 << 0x0; }",
		"@Backing(type=\"long\") enum T { A = 1L << 63, B, C = (A | 2) % 3 }",
		"union T { String s = \"`\"; float f = -1e3f; char c = '''; interface I { T f(out T[] a, inout Map<String, T> m); } }",
		"import a.B; parcelable T.U cpp_header \"x\"; interface T;",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		code, err := generate(t, "package p;\n"+text, aidlgen.Options{})
		if err != nil {
			if !located.MatchString(err.Error()) {
				t.Fatalf("the error has no place: %v", err)
			}
			return
		}
		file, err := parser.ParseFile(token.NewFileSet(), "", code, parser.ParseComments)
		must(t, err)
		for _, group := range file.Comments {
			for _, comment := range group.List {
				if goDirective.MatchString(comment.Text) {
					t.Errorf("a directive: %s", comment.Text)
				}
			}
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
