// Package camera is the interface of package shm's example.
package camera

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package camera -o . camera
