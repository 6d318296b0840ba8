// Package detail holds the error that carries a parcelable. Package aidl makes and opens it, and package binder
// takes it across in a failed reply.
package detail

// MaxSize bounds Type and Value together. With the longest message, a failed reply then fits the lowest limit that
// a peer may set for a transaction, 16 KiB.
const MaxSize = 8 << 10

// An Error is Err with a parcelable attached.
type Error struct {
	Err   error
	Type  string // the parcelable's full name in AIDL
	Value []byte // its encoding, which refers to no object or file
}

func (e *Error) Error() string { return e.Err.Error() }

// Unwrap returns Err.
func (e *Error) Unwrap() error { return e.Err }
