package terminal

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestSecretFollowsEditingKeys(t *testing.T) {
	for typed, want := range map[string]string{
		"1234":                    "1234",
		"12x\x7f34":               "1234",
		"\x7f\b12é\b34":           "1234",
		"wrong\x151234":           "1234",
		"12\x1b[D\x1b[1;5C34":     "1234",
		"12\x1bOP\x1bx34\x1b[1":   "1234",
		"pass word ü\x01":         "pass word ü",
		strings.Repeat("7", 5000): strings.Repeat("7", maxSecret),
	} {
		var line Secret
		for key := range decode([]byte(typed)) {
			line.Edit(key)
		}
		if string(line) != want {
			t.Errorf("%q gave %q, want %q", typed, line, want)
		}
		if erased := line[len(line):cap(line)]; slices.ContainsFunc(erased, func(b byte) bool { return b != 0 }) {
			t.Errorf("%q left erased text in memory", typed)
		}
	}
}

func TestEscapeAloneIsAKey(t *testing.T) {
	got := slices.Collect(decode([]byte("\x1b[A\r\x1b\x1b")))
	if want := []Key{Enter, Escape, Escape}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWrapBreaksBetweenWords(t *testing.T) {
	for text, want := range map[string][]string{
		"":                          nil,
		"touch the sensor":          {"touch the", "sensor"},
		"指紋センサーに触れて":                {"指紋センサ", "ーに触れて"},
		"abcdefghijklm":             {"abcdefghij", "klm"},
		"one two three four five 6": {"one two", "three fou…"},
	} {
		if got := Wrap(text, 10, 2); !slices.Equal(got, want) {
			t.Errorf("%q gave %q, want %q", text, got, want)
		}
	}
}

func TestBoxStaysRectangular(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.SampledFrom([]rune("ab  é指\u0301🙂"))).Draw(t, "text")
		columns := rapid.IntRange(2, 20).Draw(t, "columns")
		box := Box(Wrap(text, columns, 3), columns)
		if len(box) > 5 || slices.ContainsFunc(box, func(line string) bool { return Width(line) != columns+4 }) {
			t.Fatalf("ragged box:\n%s", strings.Join(box, "\n"))
		}
	})
}
