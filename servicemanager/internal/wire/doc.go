// Package wire is the code generated from the registry's AIDL.
package wire

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package wire -o . ../../aidl
