package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/gobinder/gobinder/internal/config"
)

type sample struct {
	Name  string            `toml:"name"`
	Env   map[string]string `toml:"env"`
	Inner struct {
		Wait config.Duration `toml:"wait"`
	} `toml:"inner"`
}

func load(t *testing.T, text string) (s sample, err error) {
	path := filepath.Join(t.TempDir(), "sample.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return s, config.Load(path, &s)
}

func TestFilesLoadHoweverTheyWereSaved(t *testing.T) {
	const plain = "version = 1\nname = \"café\"\n[inner]\nwait = \"1.5s\"\n"
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{plain, "\ufeff" + plain, crlf, wide} {
		if s, err := load(t, text); err != nil || s.Name != "café" || time.Duration(s.Inner.Wait) != 1500*time.Millisecond {
			t.Errorf("%q gave %+v, %v", text, s, err)
		}
	}
}

func TestErrorsNameTheFileAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"[inner]\nwiat = \"1s\"":                   "unknown key inner.wiat",
		"NAME = 'a'":                               "unknown key NAME",
		"env = ['A=1']":                            "env must be a table",
		"version = '1'":                            "without quotes",
		"version = 2\nname = 7":                    "version 2 is newer",
		"[inner]\nwait = 5":                        "not a length of time",
		"[inner]\nwait = \"-1s\"":                  "not a length of time",
		"\nname = ":                                "line 2",
		"name = 7":                                 `"name"`,
		"name = \"caf\xe9\"":                       "UTF-8",
		"name = " + strings.Repeat("[", 900_000):   "nested",
		"name = " + strings.Repeat("{a=", 300_000): "nested",
		strings.Repeat("a.", 400_000) + "a = 1":    "nested",
		strings.Repeat("#", 1<<20+1):               "too large",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), "sample.toml") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gave %.200v, want %q", text, err, want)
		}
	}
}
