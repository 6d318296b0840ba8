//go:build race

package stream

import "sync/atomic"

// ordering shows the race detector that a frame is sent before it is received,
// which it cannot see through raw system calls and mapped memory. Without it,
// tests with both ends in one program would get false reports.
var ordering atomic.Uint32

func beforeSend()   { ordering.Add(1) }
func afterReceive() { ordering.Load() }
