// Package echoaidl is the echo service for gobinder.
package echoaidl

//go:generate go tool aidlgen generate --package echoaidl -o . aidl
