// Package fpdaidl is the Go form of fingerprintd's Binder interfaces. Its clients import this
// package alone, and so link no go-plugin.
package fpdaidl

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package fpdaidl -o . ../aidl
