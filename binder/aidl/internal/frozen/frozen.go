// Package frozen is code that the first release of aidlgen generated. Never generate it again: users' committed
// code must keep compiling and working against package aidl, and this stands for theirs.
package frozen

import "github.com/gobinder/gobinder/binder/aidl"

// A Link is bound to android.net.Uri.
type Link struct{ aidl.Opaque }
