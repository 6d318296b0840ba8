// Package binder calls objects in other processes, as Android's Binder does,
// with no kernel driver and no broker.
//
// A program [Join]s a context, which is a directory of Unix sockets. It offers
// [Local] objects and calls the objects of others through a [Proxy]. References
// to both travel in calls, so an object can be passed on, called back, and
// watched for its owner's death. The first reference usually comes from package
// servicemanager, by name.
//
// Most programs describe their interfaces in AIDL and let aidlgen write the
// code that fills and reads a [Parcel].
//
// What Android keeps in a thread is kept in a [context.Context] here: the
// caller's identity ([CallerOf]), its deadline and cancellation, and the chain
// of nested calls. A handler should pass its context to the calls it makes.
package binder
