package main

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/gobinder/gobinder/binder/bindertest"
)

// pamMode makes the test binary a program that authenticates once, and exits with PAM's code. The
// module keeps its options until it is unloaded, so each attempt needs a process.
const pamMode = "pam"

const (
	pamSuccess     = 0
	pamUnavailable = 9
	pamMaxTries    = 11

	pamPrompt = "Place your"
)

// pam starts an authentication by pam_fprintd alone, from a private folder of PAM files.
func (r *rig) pam(user, options string) *bindertest.Child {
	r.Helper()
	module := debianFile(r.T, "lib/*/security/pam_fprintd.so", "usr/lib/*/security/pam_fprintd.so")
	r.write("pam/other", "")
	service := r.write("pam/rig", fmt.Sprintf("auth required %s %s\n", module, options))
	self, err := os.Executable()
	r.must(err)
	return r.kit.Exec(self, r.env(), bindertest.NoWait(), bindertest.Args(pamMode, filepath.Dir(service), user))
}

type pamMessage struct {
	_    int32 // the style
	text *byte
}

type pamConversation struct{ converse, _ uintptr }

func pamMain(folder, user string) int {
	runtime.LockOSThread()
	libpam, err := purego.Dlopen("libpam.so.0", purego.RTLD_NOW|purego.RTLD_GLOBAL)
	if err != nil {
		fmt.Println(err)
		return 100
	}
	var (
		start        func(service, user string, c *pamConversation, folder string, handle *uintptr) int32
		authenticate func(handle uintptr, flags int32) int32
		calloc       func(count, size uintptr) uintptr
		strlen       func(text *byte) uintptr
	)
	purego.RegisterLibFunc(&start, libpam, "pam_start_confdir")
	purego.RegisterLibFunc(&authenticate, libpam, "pam_authenticate")
	purego.RegisterLibFunc(&calloc, libpam, "calloc")
	purego.RegisterLibFunc(&strlen, libpam, "strlen")

	tries := 0
	converse := func(count int32, messages **pamMessage, responses *uintptr, _ uintptr) uintptr {
		for _, m := range unsafe.Slice(messages, count) {
			text := unsafe.String(m.text, strlen(m.text))
			if strings.HasPrefix(text, pamPrompt) {
				tries++
				fmt.Printf("try %d: ", tries)
			}
			fmt.Println(text)
		}
		const responseSize = 16
		*responses = calloc(uintptr(count), responseSize) // the module frees it
		return pamSuccess
	}
	var handle uintptr
	if code := start("rig", user, &pamConversation{converse: purego.NewCallback(converse)}, folder, &handle); code != pamSuccess {
		fmt.Println("pam_start_confdir gave", code)
		return 100
	}
	return int(authenticate(handle, 0))
}
