package fprint

import (
	"errors"
	"strings"
	"testing"
)

func TestMissingLibraryNamesThePackage(t *testing.T) {
	_, err := load("libfprint-that-is-not-there.so")
	if !errors.Is(err, ErrNotInstalled) || !strings.Contains(err.Error(), "libfprint-2-2") {
		t.Errorf("got %v", err)
	}
}
