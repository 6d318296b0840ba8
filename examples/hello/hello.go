// Package hello is the smallest whole use of gobinder: one AIDL file, the code generated from it, a server and a
// client. Run each of these in its own terminal:
//
//	go run ./cmd/servicemanager
//	go run ./examples/hello/server
//	go run ./examples/hello/client Ada
package hello

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package hello -o . IHello.aidl
