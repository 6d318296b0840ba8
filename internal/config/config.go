// Package config loads TOML files strictly, however they were saved.
package config

import (
	"fmt"
	"reflect"
	"time"

	"github.com/BurntSushi/toml"

	"github.com/gobinder/gobinder/internal/textfile"
)

const (
	// formatVersion is the newest top-level "version" that Load accepts. A file without one has version 1.
	formatVersion = 1
	maxFileSize   = 1 << 20
	// maxDepth bounds nesting, for which the TOML parser needs quadratic memory.
	maxDepth = 64
)

// Load decodes the TOML file at path into the struct that target points to,
// leaving the fields that the file does not mention as they are. A key that is
// no field's toml tag is an error, and so is a newer format version. Errors name the file.
func Load(path string, target any) error {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return err
	}
	if err := decode(text, target); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func decode(text []byte, target any) error {
	if tooDeep(text) {
		return fmt.Errorf("tables and arrays are nested more than %d deep", maxDepth)
	}
	var document map[string]any
	if err := toml.Unmarshal(text, &document); err != nil {
		return err
	}
	if value, given := document["version"]; given {
		if version, _ := value.(int64); version < 1 {
			return fmt.Errorf("version must be a whole number, without quotes: version = %d", formatVersion)
		} else if version > formatVersion {
			return fmt.Errorf("format version %d is newer than this program, which reads version %d", version, formatVersion)
		}
		delete(document, "version")
	}
	if err := toml.Unmarshal(text, target); err != nil {
		return err
	}
	return checkShape(nil, document, reflect.TypeOf(target))
}

// A Duration is a length of time with its unit, such as "1.5s". The TOML
// library alone would take a bare 5 for five nanoseconds.
type Duration time.Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil || parsed < 0 {
		return fmt.Errorf(`%q is not a length of time such as "500ms" or "10s"`, text)
	}
	*d = Duration(parsed)
	return nil
}
