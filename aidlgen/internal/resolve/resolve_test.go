package resolve

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
)

// load writes source as p/T.aidl, after a package line, and loads it. Further files follow as "path", "text".
func load(t *testing.T, source string, more ...string) (*Program, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	files := append([]string{"p/T.aidl", "package p; " + source, "listed", ""}, more...)
	for i := 0; i < len(files); i += 2 {
		if err := errors.Join(os.MkdirAll(filepath.Dir(files[i]), 0o700), os.WriteFile(files[i], []byte(files[i+1]), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return Load(Config{Preprocessed: []string{"listed"}}, []string{"p/T.aidl"})
}

// Each source has one fault, at the ‸. The text is part of its message or of its fix.
var faults = []struct{ source, text string }{
	{"interface T { int size()‸ }", "add ; here"},
	{"interface T { void open() ‸throws Oops; }", "remove the throws clause"},
	{"interface T ‸extends U {}", "no inheritance"},
	{"interface T {}‸;", "remove the semicolon"},
	{"import a.‸*; interface T {}", "import each type"},
	{"parcelable T { long ‸out; }", "reserved word"},
	{"parcelable T { int size‸(); }", "only an interface can have methods"},
	{"interface T { int LIMIT ‸= 3; }", "start a constant with const"},
	{"interface T { void put(@nullable ‸in int[] a); }", "put in before the annotations"},
	{"interface T { List<‸@nullable String> all(); }", "before the whole type"},
	{"enum T { RED ‸GREEN }", "commas"},
	{`interface T { const String S = ‸"a\n"; }`, "no backslash"},
	{"parcelable T { char c = ‸'ab'; }", "exactly one character"},
	{"interface T { void ‸é(); }", "plain ASCII"},
	{"interface T { void f();‸", "expected '}'"},
	{"‸", "declares nothing"},

	{"interface ‸Other {}", "ends in p/Other.aidl"},
	{"enum T { A } enum ‸U { A }", "move it to U.aidl"},
	{"enum ‸T.Inner { A }", "dotted name"},
	{"import ‸q.Gone; interface T { Gone get(); }", "cannot find q/Gone.aidl"},
	{"interface T { ‸Strng get(); }", "did you mean String?"},
	{"interface T { ‸short get(); }", "use int"},
	{"parcelable T<E> { ‸E item; }", "only a label"},
	{"parcelable T<E, ‸E> {}", "already declared"},
	{"union T { int n; enum ‸Tag { A } }", "already defined"},
	{"interface T { enum ‸T { A } }", "name of its parent"},
	{"interface T { parcelable ‸String {} }", "built-in"},
	{"interface T { parcelable ‸Inner; }", "cannot be nested"},
	{"parcelable T { parcelable U { @nullable T ‸back; } U inner; }", "contains itself"},
	{"union T { int n; T[2] ‸pair; }", "heap=true"},

	{"parcelable T { List<‸long> ids; }", "use the array long[]"},
	{"parcelable T { List<‸String[]> rows; }", "cannot hold String[]"},
	{"parcelable T { Map<‸IBinder, String> m; }", "must be String"},
	{"parcelable T { Map<String, ‸int> m; }", "cannot hold int"},
	{"parcelable T { ‸String<int> s; }", "takes 0 type arguments"},
	{"parcelable T { ‸List<String>[] lists; }", "no arrays of List"},
	{"parcelable T { ‸int[2][] grid; }", "a size for each"},
	{"parcelable T { int[‸1024][1 << 15] big; }", "elements in all"},
	{"parcelable T { int[‸2L] pair; }", "is a long"},
	{"parcelable T { ‸Map raw; }", "raw Map"},
	{"interface T { void f(in ‸ParcelableHolder h); }", "cannot be of type"},
	{"union T { int n; long ‸n; }", "already declared"},
	{"union T { int[] ‸first; }", "needs a default"},
	{`@Backing(type="short") enum ‸T { A }`, "byte, int or long"},
	{"enum T { A = 126, B, ‸C }", `@Backing(type="int")`},
	{"@FixedSize parcelable T { ‸int[] list; }", "size varies"},

	{"interface T { void f(); void ‸f(int n); }", "already declared"},
	{"interface T { String ‸getTransactionName(int code); }", "reserved"},
	{"interface T { void f(‸Bundle extras); }", "put in, out or inout before it"},
	{"interface T { void f(out ‸T other); }", "cannot be out"},
	{"interface T { void f(int ‸return); }", "cannot be named"},
	{"oneway interface T { void f(inout ‸int[] a); }", "no reply"},
	{"interface T { oneway ‸long f(); }", "make it void"},
	{"interface T { void f(); void ‸g() = 1; }", "or none has"},
	{"interface T { void f() = 4; void g() = ‸4; }", "belongs to f"},
	{"interface T { void f() = ‸99999999999; }", "from 0 to 16777114"},

	{"interface T { const int N = ‸~true; }", "not defined for true"},
	{"interface T { const int N = ‸~(1 > 2); }", "not defined for false"},
	{"interface T { const int N = ‸-false; }", "not defined for false"},
	{"interface T { const int N = 0x80000000 ‸% -1; }", "overflows 32 bits"},
	{"interface T { const ‸boolean B = true; }", "not boolean"},
	{"interface T { const byte B = ‸0x80; }", "write 128u8"},
	{"interface T { const float F = ‸1.5; }", "end the number with f"},
	{"interface T { const float F = ‸1e39f; }", "not a valid float"},
	{"interface T { const double D = ‸1.; }", "malformed"},
	{"interface T { const int N = ‸256u8; }", "too big"},
	{"interface T { const long N = 1 ‸<< 32; }", "suffix L"},
	{"interface T { const long N = 0x7fffffffffffffff ‸* 2; }", "overflows 64 bits"},
	{"interface T { const int N = 5 ‸% (2 - 2); }", "division by zero"},
	{"interface T { const double D = 1.0 ‸+ 1.0; }", "not defined"},
	{"interface T { const double D = 1.0; const double E = ‸D; }", "cannot be used by name"},
	{"interface T { const int MAX = 1; parcelable P { int n = ‸MAX; } }", "write T.MAX"},
	{"enum T { A = C, B, ‸C }", "depends on itself"},
	{"parcelable T { enum E { A } E e = ‸0; }", "E.MEMBER"},
	{"parcelable T { byte[2] b = ‸{1, 2, 3}; }", "needs 2 elements"},
	{"parcelable T { IBinder b = ‸0; }", "cannot have a default"},

	{"interface T { ‸@Nullable String f(); }", "did you mean nullable?"},
	{"‸@SensitiveData parcelable T {}", "does not apply to a parcelable"},
	{"@FixedSize ‸@FixedSize parcelable T {}", "repeated"},
	{`@Backing(‸"int") enum T { A }`, "it takes type"},
	{"parcelable T { ‸@nullable long n; }", "cannot be null"},
	{"parcelable T { ‸@utf8InCpp int n; }", "only to String"},
	{`‸@SuppressWarnings({"enum-zeros"}) enum T { A }`, "did you mean enum-zero?"},
	{"interface T { ‸@EnforcePermission void f(); }", "exactly one of"},
	{"interface T { ‸@EnforcePermission(anyOf={}) void f(); }", "at least one permission"},
	{`@EnforcePermission("A") interface T { ‸@RequiresNoPermission void f(); }`, "not both"},
}

func TestEachFaultIsReportedOnceAndInPlace(t *testing.T) {
	for _, fault := range faults {
		t.Run(fault.source, func(t *testing.T) {
			before, after, _ := strings.Cut(fault.source, "‸")
			_, err := load(t, before+after)
			list, _ := errors.AsType[*diag.List](err)
			place := fmt.Sprintf("p/T.aidl:1:%d: ", len("package p; "+before)+1)
			if list == nil || list.Count() != 1 || !strings.HasPrefix(err.Error(), place) || !strings.Contains(err.Error(), fault.text) {
				t.Errorf("want one error at %s with %q, got:\n%v", place, fault.text, err)
			}
		})
	}
}

func TestConstantsFoldAsInAndroid(t *testing.T) {
	for declaration, want := range map[string]string{
		"int N = 010":                        "10",
		"long N = 0xfffffffe":                "-2",
		"long N = 0xfffffffeL":               "4294967294",
		"long N = 0x8000000000000000":        "-9223372036854775808",
		"byte N = 200u8":                     "-56",
		"int N = 1_000 * 100":                "100000",
		"long N = 12 << 28":                  "-1073741824",
		"long N = 12 << 28L":                 "3221225472",
		"int N = 64 << -2":                   "16",
		"int N = -9 / 2 * 10 + -9 % 2":       "-41",
		"int N = 1 | 2 == 2":                 "1",
		"int N = 2 + 1 << 1 ^ 1 & 3":         "7",
		"int N = 10 - 3 - 2":                 "5",
		"int N = ~5 + !0 + (3 >= 4 || true)": "-4",
		"int N = LATER * 2":                  "42",
		"int N = E.THIRD":                    "22",
		`String N = "a" + "b" + "c"`:         `"abc"`,
		"double N = - -0.00000012345":        "1.2345e-07",
		"long N = !0L << 40":                 "1099511627776",
		"int N = ~!5 + -true":                "0",
		"float N = -.1f":                     "-0.1f",
	} {
		program, err := load(t, "interface T { const "+declaration+"; const int LATER = E.SECOND; enum E { FIRST = 20, SECOND, THIRD } }")
		if err != nil {
			t.Errorf("%s: %v", declaration, err)
		} else if got := program.Decls[0].Consts[0].Plain(); got != want {
			t.Errorf("%s gives %s, want %s", declaration, got, want)
		}
	}
}

func TestNamesResolveInAndroidsOrder(t *testing.T) {
	files := []string{
		"q/Item.aidl", "package q; parcelable Item { enum Part { A } }",
		"r/Item.aidl", "package r; parcelable Item {}",
		"q/T.aidl", "package q; parcelable T {}",
		"q/Outer.aidl", "package q; parcelable Outer.One; parcelable Outer.Two; parcelable Lodger;",
		"q/Broken.aidl", "not read, since nothing uses it",
		"android/net/Uri.aidl", "package android.net; parcelable Uri { String text; }",
		"listed", "parcelable s.Plain;\ninterface s.IPlain;\nparcelable s.Intent;\n@Backing(type=\"int\") enum s.Mode { ON = 1, }",
	}
	for source, want := range map[string]string{
		"import q.Item; interface T { Item f(); parcelable Item {} }": "p.T.Item",
		"import r.Item; import q.Item; interface T { Item f(); }":     "r.Item",
		"import q.T; interface T { T f(); }":                          "q.T",
		"import q.Item; interface T { Item.Part f(); }":               "q.Item.Part",
		"import q.Broken; interface T { q.Item.Part f(); }":           "q.Item.Part",
		"import q.Outer; interface T { Outer.Two f(); }":              "q.Outer.Two",
		"import q.Outer; interface T { q.Lodger f(); }":               "q.Lodger",
		"interface T { Plain<T> f(); }":                               "s.Plain<p.T>",
		"import s.IPlain; interface T { IPlain f(); }":                "s.IPlain",
		"interface T { s.Mode f(); }":                                 "s.Mode",
		"interface T { Intent f(); }":                                 "s.Intent",
		"interface T { ComponentName f(); }":                          "android.content.ComponentName",
		"interface T { java.util.Map<String, List<Uri>> f(); }":       "Map<String, List<android.net.Uri>>",
	} {
		program, err := load(t, source, files...)
		if err != nil {
			t.Errorf("%s: %v", source, err)
			continue
		}
		result := program.Decls[0].Methods[0].Result
		if result.String() != want || strings.Contains(want, "Uri") && result.Innermost().Decl.Bodyless {
			t.Errorf("%s: got %s, want %s", source, result, want)
		}
	}
}

func TestSiblingNeedsAnImport(t *testing.T) {
	for _, name := range []string{"Item", "Point"} { // the SDK has a Point too
		_, err := load(t, "interface T { "+name+" f(); }", "p/"+name+".aidl", "package p; parcelable "+name+" {}")
		if err == nil || !strings.Contains(err.Error(), `add "import p.`+name+`;"`) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestLimitsGiveErrors(t *testing.T) {
	doubling := `const String S0 = "xxxxxxxx";`
	for i := range 60 {
		doubling += fmt.Sprintf("const String S%d = S%d + S%[2]d;", i+1, i)
	}
	for want, source := range map[string]string{
		"larger than the limit":   "interface T {}" + strings.Repeat(" ", MaxFileSize),
		"nested more than 100":    "enum T { A = " + strings.Repeat("(", 1<<20),
		"100 deep":                "interface T {" + strings.Repeat("interface A { interface B {", 1<<15),
		"deep":                    "parcelable T { " + strings.Repeat("List<", 1<<16),
		"longer than 1000":        "interface T { void " + strings.Repeat("f", 1001) + "(); }",
		"chain of more than":      "enum T { A = 0" + strings.Repeat("+0", 1<<17) + "}",
		"longer than 65536 bytes": "interface T {" + doubling + "}",
		"only 50 are shown":       "interface T {" + strings.Repeat("Nope f();", 1000) + "}",
	} {
		if _, err := load(t, source); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 64<<10 {
			t.Errorf("want a short error with %q, got %.300v", want, err)
		}
	}
}
