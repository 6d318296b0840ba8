package compat

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/aidlgen/internal/resolve"
	"github.com/gobinder/gobinder/internal/schema"
)

func load(t *testing.T, source string) []*schema.Decl {
	t.Helper()
	path := filepath.Join(t.TempDir(), "T.aidl")
	if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	program, err := resolve.Load(resolve.Config{}, []string{path})
	if err != nil {
		t.Fatal(err)
	}
	return program.Decls
}

func TestVerdicts(t *testing.T) {
	// Each change is written as «old|new». The reasons are for making it and for undoing it; "" means compatible.
	for _, c := range []struct{ change, forward, backward string }{
		{"interface T { «|enum E { A }» }", "", "enum T.E is removed"},
		{"«parcelable|union» T { int n; }", "kind", "kind"},
		{"parcelable T «;|{}»", "kind", "kind"},

		{"interface T { void f(); «|void g();» }", "", "method T.g is removed"},
		{"interface T { «|void g();» void f(); }", "id of T.f changes from 0 to 1", "removed"},
		{"interface T { «|void g() = 9;» void f() = 2; }", "", "removed"},
		{"interface T { void f(int «a|b»); }", "", ""},
		{"interface T { void f(«|in» int a); }", "", ""},
		{"interface T { void f(«|int a»); }", "number of arguments", "number of arguments"},
		{"interface T { void f(«in|inout» int[] a); }", "direction", "direction"},
		{"interface T { void f(in «String[]|List<String>» a); }", "type of argument a", "type of argument a"},
		{"interface T { «int|long» f(); }", "result", "result"},
		{"«oneway|» interface T { void f(); }", "", "becomes oneway"},

		{"parcelable T { «|int n; String s = \"\"; @nullable int[] a;» }", "", "field T.n is removed"},
		{"parcelable T { «|String s;» }", "give it a default", "removed"},
		{"parcelable T { enum E { A } «|E e;» }", "", "removed"},
		{"parcelable T { enum E { A = 1 } «|E e;» }", "give it a default", "removed"},
		{"parcelable T { int «a|b»; }", "", ""},
		{"parcelable T { «int a; int b;|int b; int a;» }", "moves", "moves"},
		{"parcelable T { «int|long» a; }", "type", "type"},
		{"parcelable T { int a «|= 0»; }", "", "default"},
		{"parcelable T { int a «|= 1»; }", "default", "default"},
		{"@FixedSize parcelable T { «|int a;» }", "@FixedSize", "removed"},
		{"union T { int a; «|String s;» }", "", "removed"},
		{"union T { int «a|b»; }", "T.Tag.a is removed or renamed", "renamed"},

		{"enum T { «A = 1, B = 2|B = 2, C = 7, A = 1» }", "", "T.C is removed"},
		{"enum T { «|Z,» A }", "value of T.A changes from 0 to 1", "removed"},
		{"«|@Backing(type=\"int\")» enum T { A }", "backing type", "backing type"},
		{"interface T { «|const int N = 1;» }", "", "constant T.N is removed"},
		{"interface T { const int N = «2|1 + 1»; }", "", ""},
		{"interface T { const int N = «2|3»; }", "value", "value"},
		{"interface T { const «int|long» N = 2; }", "type", "type"},

		{"«|@SensitiveData @JavaDefault» interface T { «|@nullable» String f(); }", "", ""},
		{"interface T { void f(«|@utf8InCpp» String s); }", "annotation", "annotation"},
		{"interface T { @EnforcePermission(\"«A|B»\") void f(); }", "annotation", "annotation"},
	} {
		change := regexp.MustCompile(`«(.*?)\|(.*?)»`)
		older, newer := load(t, change.ReplaceAllString(c.change, "$1")), load(t, change.ReplaceAllString(c.change, "$2"))
		for direction, verdict := range map[string]struct {
			err  error
			want string
		}{"forward": {Check(older, newer), c.forward}, "backward": {Check(newer, older), c.backward}} {
			if (verdict.err == nil) != (verdict.want == "") || verdict.err != nil && !strings.Contains(verdict.err.Error(), verdict.want) {
				t.Errorf("%s, %s: want %q, got %v", c.change, direction, verdict.want, verdict.err)
			}
		}
	}
}
