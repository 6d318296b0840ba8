package spelling

import "testing"

func TestNearest(t *testing.T) {
	candidates := []string{"greet", "great", "getStatus", "fingerprint", "add"}
	for word, want := range map[string]string{
		"gret": "greet", "grxet": "greet", "graat": "great", "GETSTATUS": "getStatus", "fingreprnt": "fingerprint",
		"dad": "add", "adds": "add", "remove": "", "": "",
	} {
		if got, found := Nearest(word, candidates); got != want || found != (want != "") {
			t.Errorf("Nearest(%q) = %q, %v; want %q", word, got, found, want)
		}
	}
}
