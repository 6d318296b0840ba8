package textfile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
)

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	const want = "# café 指纹 😀\nname = \"x\"\n"
	encodings := map[string]encoding.Encoding{
		"UTF-8": encoding.Nop, "UTF-16LE": utf16LE, "UTF-16BE": utf16BE, "UTF-32LE": utf32LE, "UTF-32BE": utf32BE,
	}
	for name, enc := range encodings {
		for _, mark := range []string{"", "\ufeff", "\ufeff\ufeff"} {
			for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
				saved, err := enc.NewEncoder().String(mark + strings.ReplaceAll(want, "\n", end))
				if err != nil {
					t.Fatal(err)
				}
				if got := string(Decode([]byte(saved))); got != want {
					t.Errorf("%s, mark %q, line end %q: got %q", name, mark, end, got)
				}
			}
		}
	}
}

func TestOtherBytesAreLeftAlone(t *testing.T) {
	for _, text := range []string{"", "a", "\xe9t\xe9\n", "one stray \x00 in a line of plain text\n"} {
		if got := string(Decode([]byte(text))); got != text {
			t.Errorf("Decode(%q) = %q", text, got)
		}
	}
}

func TestReadEnforcesItsLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("ab\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 4); err != nil || string(got) != "ab\n" {
		t.Errorf("at the limit: got %q, %v", got, err)
	}
	if _, err := Read(path, 3); !errors.Is(err, ErrTooLarge) {
		t.Errorf("over the limit: got %v", err)
	}
}
