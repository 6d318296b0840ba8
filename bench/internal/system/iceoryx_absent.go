//go:build !iceoryx

package system

import "errors"

func iceoryxSystem(name string, _ bool) System {
	absent := errors.New("it needs Debian's iceoryx and libiceoryx-binding-c-dev, and the build tag iceoryx: see the Makefile")
	return System{Name: name, Role: Peer, absent: absent}
}
