// Package older is the first version of the API that the tests of package aidl use.
package older

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package older --interface-version 1 -o . shop
