// Package chaos tests the runtime as a whole. Worker processes call, pass,
// release and link at random while they and the manager are killed, stopped,
// paused and starved, and every promise that must survive that is checked. It
// has only tests; see docs/testing.md.
package chaos
