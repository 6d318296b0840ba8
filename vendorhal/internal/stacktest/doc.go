// Package stacktest tests the libfprint HAL through fpctl and all the daemons.
package stacktest
