// Package bindertest runs Binder services in real child processes under go test,
// and injects faults into them.
//
// [Main] names the services that the test binary can run. [New] gives a test a
// private context with a service manager. [Context.Start] runs a service and
// [Context.Exec] any executable. A [Child] can be killed, paused or cut off at
// once, or at a chosen point of a chosen call with [Child.Inject]. It can be
// left short of descriptors, and the context can lose its folder.
//
// When the test ends its children are stopped, and it fails if
//
//   - a service still holds an object of a client that has gone,
//   - a service or the test left a descriptor open or a goroutine running, or
//     left a file that it received for the collector to close,
//   - a process outlived the child or the test that started it, or
//   - a service crashed, or reported a data race.
//
// No child outlives the test binary, even if that is killed or times out.
//
// Methods that can fail call Fatalf, so use them on the test's goroutine. Those
// that wait give up after 30 seconds.
package bindertest
