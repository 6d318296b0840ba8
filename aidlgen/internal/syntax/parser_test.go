package syntax

import (
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
)

const faulty = `package p
import a.;
interface T {
	void one(int a,, int b);
	void fine();
	enum E { A B }
	parcelable P { int = 1; int[] x = {1 2}; long ok; }
	void two() # ;
	void last()
}`

func TestParsingResumesAfterEachFault(t *testing.T) {
	var errs diag.List
	f := Parse(&diag.File{Text: faulty}, &errs)
	var lines []int
	for _, e := range errs.Faults {
		lines = append(lines, e.Pos.Line)
	}
	if want := []int{1, 2, 4, 6, 7, 7, 8, 9}; !slices.Equal(lines, want) {
		t.Errorf("errors on lines %v, want %v:\n%v", lines, want, errs.Err())
	}
	if d := f.Decls[0]; d.Methods[0].Name.Text != "fine" || d.Nested[0].Fields[0].Name.Text != "ok" {
		t.Errorf("the good members are lost: %+v", d)
	}
}

// FuzzParse holds that the parser ends, and that its errors are safe to print.
func FuzzParse(f *testing.F) {
	f.Add(faulty)
	f.Add("@A(b={'c', \"d\"}) oneway interface I { const int N = -(1 << 2); Map<String, List<X>> f(inout X[2][N] x) = 3; } /* \x1b[2J")
	f.Fuzz(func(t *testing.T, text string) {
		var errs diag.List
		file := Parse(&diag.File{Text: text}, &errs)
		switch err := errs.Err(); {
		case err == nil && len(file.Decls) == 0:
			t.Error("neither a declaration nor an error")
		case err != nil && strings.ContainsAny(err.Error(), "\x00\x1b\r\u009b\u202e"):
			t.Errorf("control characters in %q", err)
		}
	})
}
