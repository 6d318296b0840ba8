// Package hook lets bindertest see what the runtime gives to a program.
package hook

import "os"

// FileRead is told of each file that is read from a parcel, unless it is nil.
// It is set at most once, before any parcel is used.
var FileRead func(*os.File)
