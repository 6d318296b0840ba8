//go:build !race

package stream

func beforeSend()   {}
func afterReceive() {}
