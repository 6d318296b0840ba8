// Package sample has the interfaces that binderctl's tests call.
package sample

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package sample -o . aidl
